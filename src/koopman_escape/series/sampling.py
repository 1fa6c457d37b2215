"""Place a table's rows on an even grid of frames."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from koopman_escape.errors import InputError, Remarks
from koopman_escape.series.table import BLOCK_VALUES, Table

JITTER = 0.15  # of a step: admits calendar months and rounded times
_COUNT_ROWS = "If the rows are even and only their times are coarse, give --time none --dt STEP."


@dataclass(frozen=True)
class Sampling:
    """Stretches of consecutive rows at consecutive frames, in the order of the file.

    `step` is the signed change of the time column from one frame to the next.
    """

    origin: float
    step: float
    first_frames: np.ndarray
    first_rows: np.ndarray
    lengths: np.ndarray

    @property
    def frames(self) -> int:
        return int(self.first_frames[-1] + self.lengths[-1])

    def rows(self, frames: np.ndarray) -> np.ndarray:
        """The row at each frame, or -1 in a gap."""
        stretch = np.searchsorted(self.first_frames, frames, side="right") - 1
        within = frames - self.first_frames[stretch]
        return np.where(within < self.lengths[stretch], self.first_rows[stretch] + within, -1)


def counted_sampling(table: Table, step: float, window: tuple[float, float]) -> Sampling | None:
    """Without a time column, the first row is at time 0. None if no row is in the window."""
    first = int(np.ceil(np.clip(window[0] / step - 1e-9, 0, table.rows)))
    last = int(np.floor(np.clip(window[1] / step + 1e-9, -1, table.rows - 1)))
    if last < first:
        return None
    length = np.array([last - first + 1])
    return Sampling(first * step, step, np.array([0]), np.array([first]), length)


def timed_sampling(
    table: Table, column: int, window: tuple[float, float], remarks: Remarks
) -> Sampling | None:
    """Every step must be near a whole multiple of the usual one; the multiples are gaps."""
    usual = origin = end = jitter = 0.0
    frame = 0
    starts: list[np.ndarray] = []
    for rows, times in _ordered_times(table, column, window):
        steps = np.diff(times)
        if not starts:
            middle = np.quantile(np.abs(steps), 0.5, method="lower")
            usual = steps[np.abs(np.abs(steps) / middle - 1) <= 2 * JITTER].mean()
            origin = times[0]
            starts.append(np.array([[0], [rows[0]]]))
        multiples = np.maximum(1, np.rint(steps / usual)).astype(np.int64)
        misfit = np.abs(steps / usual - multiples)
        if misfit.max() > JITTER:
            at = int(np.argmax(misfit > JITTER))
            raise InputError(
                f"{table.place(rows[at + 1])}: uneven sampling. {table.names[column]!r} steps by "
                f"{abs(steps[at]):g}, which is no multiple of the usual {abs(usual):g}. Give "
                "--time together with --dt STEP to take the row nearest to each multiple of STEP. "
                + _COUNT_ROWS
            )
        frames = frame + np.cumsum(multiples)
        broken = (multiples > 1) | (np.diff(rows) > 1)
        # Each break closes a stretch at its last row and opens the next.
        starts.append(np.stack([frames[broken], rows[1:][broken], rows[:-1][broken]]))
        frame, end, last_row = int(frames[-1]), times[-1], rows[-1]
        jitter = max(jitter, misfit.max())
    if not starts:
        return None
    breaks = np.concatenate(starts[1:], axis=1)
    first_frames, first_rows = np.concatenate([starts[0], breaks[:2]], axis=1)
    lengths = np.append(breaks[2], last_row) - first_rows + 1
    step = float(f"{(end - origin) / frame:.12g}")
    if jitter > 0.01:
        remarks.note(f"Time steps vary by up to {jitter:.0%} and are taken as even, at their mean.")
    return Sampling(float(origin), step, first_frames, first_rows, lengths)


def nearest_sampling(
    table: Table, column: int, step: float, window: tuple[float, float]
) -> Sampling | None:
    """Take the row nearest to each grid point, if within half a step. Nothing is interpolated."""
    origin = None
    kept = []
    for rows, times in _ordered_times(table, column, window, repeats=True):
        if origin is None:
            origin, step = float(times[0]), step if times[-1] >= times[0] else -step
        position = (times - origin) / step
        frames = np.floor(position + 0.5)
        kept.append(_nearest(np.stack([frames, np.abs(position - frames), rows])))
    if origin is None:
        return None
    frames, _, rows = _nearest(np.concatenate(kept, axis=1)).astype(np.int64)
    first = np.flatnonzero(np.append(True, (np.diff(frames) > 1) | (np.diff(rows) > 1)))
    return Sampling(origin, step, frames[first], rows[first], np.diff(first, append=len(rows)))


def _nearest(candidates: np.ndarray) -> np.ndarray:
    """Of columns (frame, distance, row), keep the closest for each frame."""
    ordered = candidates[:, np.lexsort(candidates[::-1])]
    return ordered[:, np.append(True, np.diff(ordered[0]) > 0)]


def _ordered_times(
    table: Table, column: int, window: tuple[float, float], repeats: bool = False
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Blocks of at least two rows and their times; each starts with the last of the one before."""
    rows, times, direction = np.empty(0, np.int64), np.empty(0), 0.0
    for start in range(0, table.rows, BLOCK_VALUES):
        block = table.read([column], start, min(start + BLOCK_VALUES, table.rows))[0]
        inside = np.flatnonzero(np.isfinite(block) & (block >= window[0]) & (block <= window[1]))
        rows, times = np.append(rows[-1:], start + inside), np.append(times[-1:], block[inside])
        if len(rows) < 2:
            continue
        signs = np.sign(np.diff(times))
        direction = direction or np.sign(signs.sum()) or 1.0
        wrong = signs == -direction if repeats else signs != direction
        if wrong.any():
            at = int(np.argmax(wrong)) + 1
            fault = "repeats" if signs[at - 1] == 0 else "turns back"
            raise InputError(
                f"{table.place(rows[at])}: time {table.names[column]!r} {fault} at {times[at]:.10g}"
                ". Sort the rows and remove doubles, or name the column that tells trajectories "
                f"apart with --runs. {_COUNT_ROWS}"
            )
        yield rows, times
