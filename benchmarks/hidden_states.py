"""Dwell times under measurement noise: `analyze` against hmmlearn's Gaussian hidden Markov model.

    python benchmarks/hidden_states.py [SEEDS]

prints the table in docs/analyze.md. hmmlearn is told that there are two states, and starts from
the true levels and stays. `analyze` is told nothing.
"""

import logging
import sys
from dataclasses import dataclass

import numpy as np
from hmmlearn.hmm import GaussianHMM
from scipy.signal import lfilter

from koopman_escape import analyze

FRAMES = 60_000


@dataclass(frozen=True)
class Case:
    """Levels 0 and 1 with geometric stays."""

    stays: tuple[int, int]
    noise: float
    remark: str = ""
    run: int = FRAMES
    outliers: float = 0
    gaps: float = 0
    memory: float = 0

    def draw(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """The states and the readings, of shape (runs, frames)."""
        order = (np.arange(FRAMES) + (rng.random() < self.stays[1] / sum(self.stays))) % 2
        ends = np.cumsum(rng.geometric(1 / np.take(self.stays, order)))
        states = order[np.searchsorted(ends, np.arange(FRAMES), side="right")]
        noise = lfilter([np.sqrt(1 - self.memory**2)], [1, -self.memory], rng.normal(size=FRAMES))
        values = states + self.noise * noise
        values += (rng.random(FRAMES) < self.outliers) * rng.normal(0, 5, FRAMES)
        values[np.repeat(rng.random(FRAMES // 3) < self.gaps, 3)] = np.nan
        return states.reshape(-1, self.run), values.reshape(-1, self.run)


CASES = [
    Case((10, 6), 0.25),
    Case((10, 6), 0.5),
    Case((40, 25), 0.1),
    Case((40, 25), 0.25),
    Case((40, 25), 0.5),
    Case((40, 25), 1),
    Case((300, 200), 0.5),
    Case((300, 200), 1),
    Case((60, 40), 0.25, "3000 runs of 20", run=20),
    Case((60, 40), 0.25, "1 % outliers of size 5", outliers=0.01),
    Case((60, 40), 0.25, "30 % missing, in threes", gaps=0.3),
    Case((300, 200), 0.3, "noise correlated over 3 frames", memory=np.exp(-1 / 3)),
]


def counted(states: np.ndarray) -> np.ndarray:
    before, moved = states[:, :-1], np.diff(states) != 0
    return np.bincount(before.ravel()) / np.bincount(before[moved])


def peer(case: Case, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Its dwell times and Viterbi path. It has no gaps, so each stretch is a sequence."""
    present = np.isfinite(values)
    starts = present & ~np.pad(present, ((0, 0), (1, 0)))[:, :-1]
    lengths = np.bincount(np.cumsum(starts)[present.ravel()])[1:]
    model = GaussianHMM(2, n_iter=200, init_params="c", implementation="scaling")
    leaving = 1 / np.array(case.stays)
    model.means_, model.startprob_ = np.array([[0.0], [1.0]]), np.array([0.5, 0.5])
    model.transmat_ = np.array([[1 - leaving[0], leaving[0]], [leaving[1], 1 - leaving[1]]])
    model.fit(values[present][:, None], lengths)
    return 1 / (1 - np.diag(model.transmat_)), model.predict(values[present][:, None], lengths)


def row(number: int, case: Case, seeds: int) -> str:
    errors, right, covered = [], [], []
    for seed in range(seeds):
        states, values = case.draw(np.random.default_rng([number, seed]))
        result, present = analyze(values[..., None]), np.isfinite(values)
        if len(result.states) != 2:
            covered += [False, False]
            print(f"{case}, seed {seed}: {len(result.states)} states", file=sys.stderr)
            continue
        table, (times, path) = result.states, peer(case, values)
        errors.append(np.array([table.dwell_time, times]) / counted(states) - 1)
        ours = result.series().state.to_numpy()[present.ravel()]
        right.append([np.mean(each == states[present]) for each in (ours, path)])
        true = np.array(case.stays)
        covered += list((table.dwell_time_lo < true) & (table.dwell_time_hi > true))
    rms, worst = np.sqrt(np.mean(np.square(errors), (0, 2))), np.abs(errors).max(axis=(0, 2))
    cells = [
        ", ".join(map(str, case.stays)),
        "; ".join(filter(None, [f"{case.noise:g}", case.remark])),
        *(f"{100 * a:.1f} ({100 * b:.1f})" for a, b in zip(rms, worst, strict=True)),
        " / ".join(f"{100 * share:.2f}" for share in np.mean(right, axis=0)),
        f"{sum(covered)} of {len(covered)}",
    ]
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    logging.getLogger("hmmlearn").setLevel(logging.ERROR)
    print("| Stays | Noise | Error, % | hmmlearn's | Frames right, % | Intervals that cover |")
    print("|---|---|---|---|---|---|")
    for number, case in enumerate(CASES):
        print(row(number, case, int(sys.argv[1]) if sys.argv[1:] else 10), flush=True)
