"""Time the whole study from nothing, on two cores. Further arguments go to Snakemake."""

import re
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

from koopman_escape.io.tables import write_csv

ROOT, CORES = Path(__file__).parents[1], 2


def jobs(logs: Path) -> pd.DataFrame:
    """Each job's CPU seconds between the first and the last line of its log, less compiling."""
    rows = []
    for log in logs.rglob("*.log"):
        text, parts = log.read_text("utf-8"), log.relative_to(logs).parts
        started, finished, compiling = (
            sum(map(float, re.findall(rf"{event} ([\d.]+) s", text)))
            for event in ("started after", "finished after", "compiled a kernel in")
        )
        kind = re.sub(r"_\d+of\d+", "", log.stem)
        kind = f"{parts[0]}/{kind}" if len(parts) > 1 else kind
        rows.append((kind, finished - started - compiling, compiling))
    return pd.DataFrame(rows, columns=["part", "seconds", "compiling"])


def main(results: Path) -> None:
    snakemake = Path(sys.executable).with_name("snakemake")
    options = "--cores", str(CORES), "--quiet", "rules", "--config", f"results={results}"
    start = time.perf_counter()
    subprocess.run([snakemake, *sys.argv[1:], *options], cwd=ROOT, check=True)
    wall, used = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
    total, each = used.ru_utime + used.ru_stime, jobs(results / "logs")
    parts = each.groupby("part").seconds.sum()
    parts["compiling"] = each.compiling.sum()
    parts["start-up and Snakemake"] = total - parts.sum()
    parts["all CPU time"], parts["cores × wall time"] = total, CORES * wall
    table = parts.to_frame().assign(share=parts / total).round({"seconds": 1, "share": 3})
    write_csv(table.reset_index(), ROOT / "results" / "benchmark_study.csv")
    print(table, f"{wall / 60:.1f} minutes, cores {total / CORES / wall:.0%} busy", sep="\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
