"""Where the slowest mode shows no states: find a quantity that does, averaged over time if need be.

Noise can blur the plateaus, an oscillation or a drift can be slower than the switching, and a state
can lie in the amplitude or the pace of a variable. Each has a quantity whose mean over a window has
two or more humps. This only proposes; the spectrum of that quantity decides.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from koopman_escape.analysis.series.excerpt import Function, excerpt
from koopman_escape.analysis.series.view import View
from koopman_escape.series.delays import delayed, running_mean

# All candidates together read at most so many values, which bounds the memory.
_EXCERPT_VALUES = 2**21
# Up to so many variables are tried one by one. Of more, only slow combinations are.
_FEW_VARIABLES = 4
# The lags, in frames, over which a variable's change is tried as a measure of its frequency.
_PACES = 1, 4, 16
_BINS = 20
# A valley's depth is its density over that of the lower hump. The first is clear enough to end the
# search, and from the second on the histogram is taken to have one hump.
_CLEAR, _SHALLOWEST = 0.1, 0.7
# A longer window blurs more stays, so it must bring the depth down to this share of the best.
_DEEPER = 0.8
# A drift passes the valley only a few times, and noise at every other window. Switching does so at
# least this often, with stays in the rarer hump of so many windows on average.
_LEAST_PASSAGES, _LEAST_WINDOWS = 8, 3
# Round trips that scatter by less than this share are an oscillation. Escapes give 0.7 or more.
_REGULAR = 0.2


@dataclass(frozen=True, eq=False)
class Proxy:
    """The means of quantities over `window` frames. They look another `reach` frames back."""

    names: list[str]
    quantity: Function
    reach: int
    window: int
    depth: float = np.inf
    """The density in the valley of its histogram, over that of the lower hump."""

    @property
    def is_clear(self) -> bool:
        return self.depth <= _CLEAR

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return running_mean(self.quantity(values), self.window)


@dataclass(frozen=True, eq=False)
class _Family:
    """Candidate quantities that one function computes, as rows of shape (names, frames)."""

    names: list[str]
    quantities: Function
    reach: int = 0
    together: int = 0
    """How many of the leading rows are autocorrelated. More than two states may need them all."""


def proxies(view: View, longest: int) -> list[Proxy]:
    """The quantities with two humps, deepest valley first. Each spans at most `longest` frames."""
    families = [each for each in _families(view) if each.reach < longest]
    count = sum(len(each.names) for each in families)

    # Differences need consecutive frames, so they are taken after the chunks are joined.
    frames = _EXCERPT_VALUES // max(count, len(view.series.names))
    values = excerpt(view.series, np.asarray, frames, held=True).values
    found = []
    for family in families:
        for k, (name, row) in enumerate(zip(family.names, family.quantities(values), strict=True)):
            window, depth = _best_window(row, 4 * family.reach, longest - family.reach)
            quantity = partial(_rows, family.quantities, slice(k, k + 1))
            found.append(Proxy([name], quantity, family.reach, window, depth))
    found = [each for each in found if each.depth < _SHALLOWEST]
    found.sort(key=lambda each: (max(each.depth, _CLEAR), each.window))
    for family in families:
        if found and found[0].window > 1 and 1 < family.together <= _FEW_VARIABLES:
            quantities = partial(_rows, family.quantities, slice(family.together))
            found.insert(0, Proxy(family.names[: family.together], quantities, 0, found[0].window))
    return found


def variable_proxy(view: View, row: int, window: int) -> Proxy:
    """The mean of one of the view's coordinates."""
    name = view.series.names[view.coordinates.kept[row]]
    return Proxy([name], partial(_rows, view.coordinates, slice(row, row + 1)), 0, window)


def _rows(quantities: Function, rows: slice, values: np.ndarray) -> np.ndarray:
    return quantities(values)[rows]


def _families(view: View) -> Iterator[_Family]:
    coordinates = view.coordinates
    if not view.series.labels:
        straight = [k for k in range(len(coordinates.kept)) if k not in coordinates.angles]
        names = [view.series.names[coordinates.kept[k]] for k in straight]

        # Outliers may be too many for the clipping that serves the plain view.
        sample = view.survey.sample[:, :: 1 + view.survey.sample.shape[1] // 5000]
        low, high = np.quantile(coordinates(sample), [0.03, 0.97], axis=1, keepdims=True)
        margin = np.where(low < high, (high - low) / 2, np.inf)

        def variables(values: np.ndarray) -> np.ndarray:
            return np.clip(coordinates(values), low - margin, high + margin)[straight]

        if 0 < len(names) <= _FEW_VARIABLES:
            yield _Family(names, variables)
        if len(coordinates.kept) > 1 or coordinates.angles:
            yield _slow_combinations(view)
    yield _real_modes(view)
    if not view.series.labels and 0 < len(names) <= _FEW_VARIABLES:
        yield _Family([f"the amplitude of {n}" for n in names], lambda x: np.abs(variables(x)))
        for pace in _PACES:
            changes = [f"the change of {name} in {pace * view.series.dt:g}" for name in names]
            yield _Family(changes, partial(_changes, variables, pace), pace)


def _changes(variables: Function, pace: int, values: np.ndarray) -> np.ndarray:
    now = variables(values)
    return np.abs(now - delayed(now, pace))


def _slow_combinations(view: View) -> _Family:
    """The linear combinations with most memory from one frame to the next (TICA)."""
    angles = list(view.coordinates.angles)

    def unrolled(values: np.ndarray) -> np.ndarray:
        points = view.coordinates(values)
        turns = points[angles]
        return np.vstack([np.delete(points, angles, axis=0), np.cos(turns), np.sin(turns)])

    frames = _EXCERPT_VALUES // len(view.series.names)
    readings = excerpt(view.series, unrolled, min(frames, 2**17))
    points = readings.values[:, readings.measured]
    points = points - points.mean(axis=1, keepdims=True)
    variances, axes = np.linalg.eigh(points @ points.T)
    kept = variances > 1e-10 * variances[-1]
    whiten = (axes[:, kept] / np.sqrt(variances[kept])).T
    memory = whiten @ (points[:, 1:] @ points[:, :-1].T) @ whiten.T
    correlations, axes = np.linalg.eigh((memory + memory.T) / 2)
    slowest = axes.T[::-1][: 2 * _FEW_VARIABLES] @ whiten
    names = [f"linear mode {k + 2}" for k in range(len(slowest))]
    lasting = np.count_nonzero(correlations > 4 * np.sqrt(len(memory) / points.shape[1]))
    return _Family(names, lambda values: slowest @ unrolled(values), 0, int(lasting))


def _real_modes(view: View) -> _Family:
    """The slowest mode that does not oscillate, at a short and a longer lag.

    Faster ones are left out: the overtones of one well have two humps, as a cosine does.
    """
    names, columns = [], [np.empty((view.dictionary.size, 0))]
    for fit in view.scan[:4:3]:
        multipliers = fit.spectrum.multipliers
        real = np.flatnonzero((multipliers.imag == 0) & (multipliers.real > fit.noise_floor))[1:2]
        names += [f"mode {mode + 1} at lag {fit.spectrum.lag:g}" for mode in real]
        columns.append(fit.spectrum.right[:, real].real)
    return _Family(names, partial(view.dictionary.expand, np.hstack(columns)))


def _best_window(values: np.ndarray, shortest: int, longest: int) -> tuple[int, float]:
    """The first window with a clear valley, or else that with the deepest."""
    values, window, best = values[np.isfinite(values)], 1, (1, np.inf)
    while window <= longest and len(values) >= 2 * _LEAST_PASSAGES * _LEAST_WINDOWS:
        if window >= shortest and (depth := _valley(values)) < _DEEPER * best[1]:
            best = window, depth
        if best[1] <= _CLEAR:
            break
        values, window = (values[:-1:2] + values[1::2]) / 2, 2 * window
    return best


def _valley(values: np.ndarray) -> float:
    """The depth of the histogram's deepest valley, raised by two counting errors.

    It is infinite unless the values linger on both sides, and cross often and irregularly.
    """
    sample = values[:: 1 + len(values) // 20_000]
    low, high = np.quantile(sample, [0.01, 0.99])
    if not low < high:
        return np.inf
    counts, edges = np.histogram(sample, _BINS, (low, high))
    counts, places = np.convolve(counts, [1, 1, 1], "same"), (edges[1:] + edges[:-1]) / 2
    humps = np.minimum(np.maximum.accumulate(counts), np.maximum.accumulate(counts[::-1])[::-1])
    depths = (counts + 2 * np.sqrt(counts + 1)) / np.maximum(humps, 1)
    if depths[floor := depths.argmin()] >= _SHALLOWEST:
        return np.inf
    peaks = places[[counts[:floor].argmax(), floor + counts[floor:].argmax()]]
    position = (values - peaks[0]) / (peaks[1] - peaks[0])
    settled = np.flatnonzero(np.abs(position - 0.5) > 0.3)
    passages = settled[1:][np.diff(position[settled] > 0.5)]
    rarer = min(np.sum(position < 0.5), np.sum(position > 0.5))
    if not _LEAST_PASSAGES <= len(passages) <= 2 * rarer / _LEAST_WINDOWS:
        return np.inf
    cycles = np.diff(passages[::2])
    return float(depths[floor]) if cycles.std() > _REGULAR * cycles.mean() else np.inf
