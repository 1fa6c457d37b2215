"""The `koopman-escape` command."""

import argparse
import atexit
import gc
import io
import os
import re
import shlex
import sys
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from koopman_escape.analysis.checked import checked
from koopman_escape.analysis.model.options import RunOptions
from koopman_escape.analysis.series.options import Options, checked_options
from koopman_escape.errors import InputError, naming_flags
from koopman_escape.report.text import printable

# With Python's 700, the collector spends a tenth of a short run on walking through the imports.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # for terminals without Greek
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # or it would walk through them all again at the end
    parser = _parser()
    known, rest = parser.parse_known_args(arguments)
    given = vars(known)
    # Parameters may also follow the flags.
    if rest and (given["command"] is not _run or any(word.startswith("-") for word in rest)):
        hint = ". A model's parameters are written like alpha=0.25" * (given["command"] is _run)
        parser.error(f"unrecognized arguments: {' '.join(rest)}{hint}")
    if rest:
        given["values"] = [*given.get("values", []), *rest]
    try:
        with naming_flags():
            given.pop("command")(**given)
    except InputError as error:
        lines = map(printable, f"koopman-escape: error: {error}".split("\n"))
        print(*lines, sep="\n", file=sys.stderr)
        return 2
    except BrokenPipeError:  # as under `| head`
        _discard_output()
        return 1
    except KeyboardInterrupt:
        return 130
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="koopman-escape",
        description="Basins, transitions and escape times from the slowest Koopman modes.",
    )
    parser.add_argument("--version", action="version", version=version("koopman-escape"))
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    run = commands.add_parser(
        "run",
        help="find the escape times of a model",
        description="Simulate a model, and print its timescale and each well's own times.",
        argument_default=argparse.SUPPRESS,
        allow_abbrev=False,
    )
    run.set_defaults(command=_run)
    run.add_argument("model", metavar="MODEL", help="a Python file, or a built-in model's name")
    run.add_argument("values", nargs="*", metavar="NAME=VALUE", help="the model's parameters")
    _add_options(run, RunOptions)

    analyze = commands.add_parser(
        "analyze",
        help="find states, transitions and escape times in a time series",
        description="Find states, transitions and escape times in a time series. Columns go by "
        "name, or by number from 1. Times are in the data's own unit.",
        argument_default=argparse.SUPPRESS,
        allow_abbrev=False,
    )
    analyze.set_defaults(command=_analyze)
    # argparse would take -1e30 or -999,-99 for a flag.
    analyze._negative_number_matcher = re.compile(r"-\.?\d|-inf")
    analyze.add_argument("files", nargs="+", metavar="FILE", help="data files; one run each")
    _add_options(analyze, Options)

    init = commands.add_parser("init", help="write a runnable copy of the study")
    init.set_defaults(command=_init)
    init.add_argument("folder", metavar="DIR", help="a new or empty folder")
    return parser


def _add_options(command: argparse.ArgumentParser, options: type[BaseModel]) -> None:
    for name, field in options.model_fields.items():
        command.add_argument(f"--{name.replace('_', '-')}", help=field.description, **_shape(field))
    command.add_argument("--out", metavar="DIR", help="write the report, tables and netCDF here")
    command.add_argument("--json", action="store_true", help="print JSON, not the summary")


def _shape(field: FieldInfo) -> dict[str, Any]:
    """How a flag takes its value. The field's title names the value, or its two parts."""
    if field.annotation is bool:
        return {"action": "store_true"}
    if get_origin(field.annotation) is list:
        return {"action": "extend", "type": _items, "metavar": field.title}
    parts = (field.title or "X").split()
    return {"nargs": len(parts), "metavar": tuple(parts)} if parts[1:] else {"metavar": parts[0]}


def _items(text: str) -> list[str]:
    """Split at the commas that are outside brackets, so that `Ca (ppb, dry)` stays whole."""
    return [item.strip() for item in re.split(r",(?![^(\[]*[)\]])", text) if item.strip()]


def _analyze(files: list[str], out: str | None = None, json: bool = False, **settings: Any) -> None:
    options = checked_options(**settings)
    from koopman_escape.analysis.series.pipeline import analyze, analyze_files

    analysis = analyze(files, **settings) if out is None else analyze_files(files, options, out)
    _show(analysis, out, json)


def _run(
    model: str,
    values: Sequence[str] = (),
    out: str | None = None,
    json: bool = False,
    **settings: Any,
) -> None:
    checked(RunOptions, settings)
    from koopman_escape.analysis.model.pipeline import escape_times
    from koopman_escape.models.model import Model
    from koopman_escape.report.model.outputs import FOLDER

    loaded = Model(model, **dict(map(_parameter, values)))
    if out is not None:
        FOLDER.check(out, [])
    result = escape_times(loaded, **settings)
    try:
        if out is not None:
            result.save(out)
    except InputError:
        _show(result, None, json)  # The run is not lost with the folder.
        raise
    _show(result, out, json)


def _parameter(text: str) -> tuple[str, Any]:
    name, _, value = text.partition("=")
    try:
        numbers = [float(each) for each in value.strip("[]").split(",")]
    except ValueError:
        raise InputError(f"{text!r} sets no parameter. Write it like alpha=0.25.") from None
    return name, numbers if len(numbers) > 1 else numbers[0]


def _show(result: Any, out: str | None, json: bool) -> None:
    if json:
        text = result.to_json()
    elif out is None:
        text = f"{result.summary()}\n\nAdd --out DIR for the report and the tables.\n"
    else:
        text = f"{result.summary()}\n\nReport: {Path(out, 'report.html')}\n"
    try:
        print(text, end="", flush=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        _discard_output()
        raise InputError(f"Cannot print the result ({error}). Check the free space.") from None


def _discard_output() -> None:
    """Python would try to write it again as it exits."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _init(folder: str) -> None:
    from koopman_escape.study.template import write_study

    write_study(Path(folder))
    print(f"Wrote the study. Run it with:\n  cd {shlex.quote(folder)} && snakemake --cores all")


if __name__ == "__main__":
    sys.exit(main())
