"""Snakemake's benchmark files measure the waiting client; these put in the fork's own figures."""

import csv
import json
import resource
from contextlib import suppress
from pathlib import Path

from koopman_escape.io.atomic import atomic_path
from koopman_escape.study.job import cpu_seconds

_UNMEASURED = ("max_vms", "max_uss", "max_pss", "io_in", "io_out", "cpu_usage")


def record_usage(record: Path, benchmark: Path) -> None:
    """Note this process's peak memory in MiB and its CPU time."""
    own = resource.getrusage(resource.RUSAGE_SELF)
    line = json.dumps([str(benchmark), own.ru_maxrss / 1024, cpu_seconds()])
    with suppress(OSError), record.open("a") as file:
        file.write(line + "\n")


def correct_benchmarks(record: Path) -> None:
    for line in record.read_text().splitlines() if record.exists() else []:
        # A rule need not have a benchmark file.
        with suppress(OSError, ValueError, KeyError, ZeroDivisionError):
            _correct(*json.loads(line))


def _correct(benchmark: str, memory: float, seconds: float) -> None:
    with open(benchmark, newline="", encoding="utf-8") as file:
        (row,) = csv.DictReader(file, delimiter="\t")
    measured = {
        "max_rss": memory,
        "cpu_time": seconds,
        "mean_load": 100 * seconds / float(row["s"]),
    }
    row |= {name: "NA" for name in _UNMEASURED if name in row}
    row |= {name: f"{value:.2f}" for name, value in measured.items()}
    with atomic_path(benchmark) as partial, open(partial, "w", encoding="utf-8") as file:
        csv.writer(file, delimiter="\t", lineterminator="\n").writerows([row, row.values()])
