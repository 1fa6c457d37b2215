"""`analyze` beside deeptime's k-means and Markov models, and the command on a short file."""

import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from timing import Work, nanoseconds, require

from koopman_escape import Model, analyze, trajectories

SPACING, MODEL = 0.1, {"mu": 1, "alpha": 0.35}
CLUSTERED = 10**4  # frames; k-means on all of them would take far longer than anything else


def against_peers() -> list[tuple[str, str, float, float]]:
    whole, rows = _series(10**7), []
    for frames in (10**5, 10**6, 10**7):
        series = whole[:frames]
        ours, theirs = partial(analyze, series, dt=SPACING), partial(_markov_models, series)
        slowest = ours().spectrum.iloc[0]
        # A Markov model's timescale converges from below; at 6.4 it is within 2 % of its limit.
        require(0.98 * slowest.lo < theirs()[6] < slowest.hi, f"timescales of {frames} frames")
        times = nanoseconds({"ours": Work(ours, frames), "theirs": Work(theirs, frames)}, 3)
        rows.append((f"analyze, {frames:.0e} frames", "deeptime", *times.values()))
    return rows


def command_seconds() -> dict[str, float]:
    """From the start of the interpreter to its end, on 1,500 rows."""
    command = Path(sys.executable).with_name("koopman-escape")
    packages = "pandas, xarray, netCDF4, scipy.sparse.linalg, matplotlib.figure, pydantic.main"
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "short.txt"), _series(1500 * 20)[::20])
        commands = {
            "importing the packages behind it": [sys.executable, "-c", f"import {packages}"],
            "analyze": [command, "analyze", "short.txt"],
            "analyze --out": [command, "analyze", "short.txt", "--out", "report"],
        }
        run = partial(subprocess.run, cwd=folder, check=True, capture_output=True)
        return nanoseconds({n: Work(partial(run, c), 10**9) for n, c in commands.items()}, 5)


def _series(frames: int) -> np.ndarray:
    run = trajectories(
        Model(**MODEL), duration=frames * SPACING, spacing=SPACING, members=1, seed=0
    )
    return np.ascontiguousarray(run.to_dataarray().values.reshape(2, -1).T, float)


def _markov_models(series: np.ndarray) -> list[float]:
    from deeptime.clustering import KMeans
    from deeptime.markov.msm import MaximumLikelihoodMSM

    warnings.filterwarnings("ignore", "Algorithm did not reach convergence")
    centres = KMeans(100, max_iter=50, fixed_seed=1, n_jobs=1)
    labels = centres.fit_fetch(series[:: len(series) // CLUSTERED]).transform(series)
    models = (MaximumLikelihoodMSM(lagtime=2**k, reversible=False) for k in range(10))
    return [SPACING * model.fit_fetch(labels).timescales(1)[0] for model in models]
