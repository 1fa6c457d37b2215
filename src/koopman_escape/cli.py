"""The `koopman-escape` command."""

import argparse
import io
import os
import re
import shlex
import sys
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, get_origin

from pydantic.fields import FieldInfo

from koopman_escape.analysis.measured.options import Options, checked_options
from koopman_escape.errors import InputError, naming_flags
from koopman_escape.report.text import printable


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # for terminals without Greek
    given = vars(_parser().parse_args(arguments))
    try:
        with naming_flags():
            given.pop("command")(**given)
    except InputError as error:
        lines = map(printable, f"koopman-escape: error: {error}".split("\n"))
        print(*lines, sep="\n", file=sys.stderr)
        return 2
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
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
    for name, field in Options.model_fields.items():
        analyze.add_argument(f"--{name.replace('_', '-')}", help=field.description, **_shape(field))
    analyze.add_argument("--out", metavar="DIR", help="write the report, tables and netCDF here")
    analyze.add_argument("--json", action="store_true", help="print JSON, not the summary")

    init = commands.add_parser("init", help="write a runnable copy of the study")
    init.set_defaults(command=_init)
    init.add_argument("folder", metavar="DIR", help="a new or empty folder")
    return parser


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
    from koopman_escape.analysis.measured.pipeline import analyze, analyze_files

    analysis = analyze(files, **settings) if out is None else analyze_files(files, options, out)
    if json:
        print(analysis.to_json(), end="", flush=True)
    elif out is None:
        print(f"{analysis.summary()}\n\nAdd --out DIR for the report and the tables.", flush=True)
    else:
        print(f"{analysis.summary()}\n\nReport: {Path(out, 'report.html')}", flush=True)


def _init(folder: str) -> None:
    from koopman_escape.study.template import write_study

    write_study(Path(folder))
    print(f"Wrote the study. Run it with:\n  cd {shlex.quote(folder)} && snakemake --cores all")


if __name__ == "__main__":
    sys.exit(main())
