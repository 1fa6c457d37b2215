"""Write a result into a folder, without touching anything else in it."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from koopman_escape.errors import InputError


@dataclass(frozen=True)
class Folder:
    """The `files` of one kind of result. The first starts with `mark`, which shows it is ours."""

    files: tuple[str, ...]
    mark: str

    def check(self, folder: str | PathLike[str], inputs: Iterable[Any]) -> None:
        """Refuse a folder in which an output would replace an input, or a file that is not ours."""
        folder = Path(folder)
        if any(path.exists() and not path.is_dir() for path in (folder, *folder.parents)):
            raise InputError(f"{folder} cannot be a folder, since a file is in the way. {_ADVICE}")
        taken = [folder / name for name in self.files if (folder / name).exists()]
        read = [Path(source) for source in inputs if Path(source).is_file()]
        for path in taken:
            if any(path.samefile(source) for source in read):
                raise InputError(f"The results would overwrite the input {path}. {_ADVICE}")
        marker = folder / self.files[0]
        if taken and marker.is_file():
            with marker.open("rb") as file:
                if self.mark.encode() in file.read(100):
                    return
        if taken:
            raise InputError(
                f"{taken[0]} exists and is not from an earlier result of this kind. {_ADVICE}"
            )

    @contextmanager
    def staged(self, folder: str | PathLike[str], inputs: Iterable[Any]) -> Iterator[Path]:
        """A place to write all files, so that a failure leaves no mixture of two results."""
        folder = Path(folder)
        self.check(folder, inputs)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            with TemporaryDirectory(prefix=".partial-", dir=folder) as staging:
                yield Path(staging)
                for name in self.files:
                    Path(staging, name).replace(folder / name)
        except OSError as error:
            raise InputError(f"Cannot write to {folder} ({error}). {_ADVICE}") from error


_ADVICE = "Choose another folder."
