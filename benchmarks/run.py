"""Measure us beside the peers on one core. Run it with `make bench`, on an idle machine."""

import os
from pathlib import Path

# Before any library counts the cores.
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

RESULTS = Path(__file__).parents[1] / "results"


def main() -> None:
    import drifts
    import estimators
    import pandas as pd
    import series
    import steps

    from koopman_escape.io.tables import write_csv

    memory = estimators.memory()
    rows = steps.against_peers() + drifts.against_jax()
    rows += estimators.against_peers() + series.against_peers()
    peers = pd.DataFrame(rows, columns=["case", "peer", "ours_ns", "peer_ns"])
    peers["speedup"] = peers.peer_ns / peers.ours_ns
    costs = []
    for unit, measured in (
        ("ns", steps.overheads()),
        ("ns", steps.converged_training()),
        ("ns", drifts.costs("euler_maruyama")),
        ("ns", drifts.costs("heun")),
        ("s", series.command_seconds()),
        ("MB", {f"memory at {pairs:.0e} pairs": mb for pairs, mb in memory.items()}),
    ):
        first = next(iter(measured.values()))
        costs += [(name, value, unit, value / first) for name, value in measured.items()]
    own = pd.DataFrame(costs, columns=["work", "cost", "unit", "ratio"])
    for table, name in ((peers, "benchmarks.csv"), (own, "benchmark_overheads.csv")):
        write_csv(table.round(2), RESULTS / name)
        print(table.round(2).to_string(index=False), end="\n\n")


if __name__ == "__main__":
    main()
