"""A series on which to try `analyze`: `python -m koopman_escape.simulate.example FILE.csv`."""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from koopman_escape.models.model import Model
from koopman_escape.simulate.equations import propagator_of
from koopman_escape.simulate.swarm import Swarm

PARAMETERS = {"mu": 1.0, "alpha": 0.35}
_DT, _STRIDE, _FRAMES = 0.01, 100, 100_000


def example_series(seed: int = 0) -> np.ndarray:
    """One run of the double well at `PARAMETERS`, as rows of t, x and y."""
    model = Model("double_well", **PARAMETERS)
    swarm = Swarm(propagator_of(model, _DT), model.starts[:1].T, [np.random.SeedSequence(seed)])
    x, y = swarm.run(_FRAMES, _STRIDE)[:, :, 0]
    return np.column_stack([_DT * _STRIDE * np.arange(_FRAMES), x, y])


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        prog="python -m koopman_escape.simulate.example",
        description="Write a simulated double-well series with the columns t, x and y.",
    )
    parser.add_argument("file", type=Path, metavar="FILE.csv", help="the file to write")
    parser.add_argument("--seed", type=int, default=0, help="another seed gives another run")
    given = parser.parse_args(arguments)
    if given.seed < 0:
        parser.error("--seed cannot be negative")
    try:
        given.file.parent.mkdir(parents=True, exist_ok=True)
        np.savetxt(given.file, example_series(given.seed), "%.6g", ",", header="t,x,y", comments="")
    except OSError as error:
        parser.error(f"cannot write {given.file} ({error})")
    print(f"Wrote {_FRAMES:,} frames of the double well to {given.file}.")


if __name__ == "__main__":
    main()
