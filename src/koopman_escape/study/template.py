"""`koopman-escape init`: a runnable copy of the workflow."""

import shutil
from pathlib import Path

from koopman_escape.errors import InputError

# hatch_build.py puts these into the wheel.
PARTS = ("Snakefile", "config.yaml", "envs", "models", "profiles", "scripts", "workflow")
_PACKAGE = Path(__file__).parents[1]


def write_study(folder: Path) -> None:
    packed = _PACKAGE / "study_files"
    source = packed if packed.is_dir() else _PACKAGE.parents[1]
    if taken := [
        part for part in PARTS if (folder / part).exists() or (folder / part).is_symlink()
    ]:
        raise InputError(f"{folder / taken[0]} exists already. Choose a new or empty folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for part in PARTS:
            if (source / part).is_dir():
                junk = shutil.ignore_patterns("__pycache__")
                shutil.copytree(
                    source / part, folder / part, ignore=junk, copy_function=shutil.copyfile
                )
            else:
                shutil.copyfile(source / part, folder / part)
    except OSError as error:
        raise InputError(f"Cannot write to {folder} ({error}). Choose another folder.") from None
