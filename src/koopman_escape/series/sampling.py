"""Place a table's rows on an even grid of frames."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from koopman_escape.errors import InputError, Remarks, option
from koopman_escape.series.table import BLOCK_VALUES, Table
from koopman_escape.series.wording import InputCause

JITTER = 0.15  # of a step: admits calendar months and rounded times
MAX_FRAMES = 2**40  # far beyond what is accepted, and safe to count in integers
_REPEATS = 0.05  # the share of rows that may repeat a time
_OUTSIDE, BETWEEN_FRAMES = "outside the window", "between two frames"

Window = tuple[float, float]

REPEATED_TIMES = InputCause(
    "repeated_times",
    "{source}: {count} row(s) repeat the {name!r} of the row before, and are left out.",
)


class UnevenRows(Exception):
    """The rows fit no even grid."""


@dataclass(frozen=True)
class Sampling:
    """Stretches of consecutive rows at consecutive frames, in the order of the file.

    `step` is the signed change of the time column from one frame to the next. With `held_at`,
    each stretch holds one row throughout, which was measured nearest to that frame.
    """

    origin: float
    step: float
    first_frames: np.ndarray
    first_rows: np.ndarray
    lengths: np.ndarray
    held_at: np.ndarray | None = None
    spacing: float = 1.0

    @property
    def frames(self) -> int:
        return int(self.first_frames[-1] + self.lengths[-1])

    @property
    def used_rows(self) -> int:
        return int(self.lengths.sum()) if self.held_at is None else len(self.lengths)

    @property
    def is_unbroken(self) -> bool:
        return len(self.lengths) == 1 and self.held_at is None

    def rows(self, frames: np.ndarray) -> np.ndarray:
        """The row at each frame, or -1 in a gap."""
        stretch = self._stretch(frames)
        within = frames - self.first_frames[stretch]
        rows = self.first_rows[stretch] + (within if self.held_at is None else 0)
        return np.where(within < self.lengths[stretch], rows, -1)

    def measured(self, frames: np.ndarray) -> np.ndarray:
        if self.held_at is None:
            return self.rows(frames) >= 0
        return self.held_at[self._stretch(frames)] == frames

    def _stretch(self, frames: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.first_frames, frames, side="right") - 1


def counted_sampling(table: Table, step: float, window: Window) -> Sampling | None:
    """Without a time column, the first row is at time 0. None if no row is in the window."""
    first = int(np.ceil(np.clip(window[0] / step - 1e-9, 0, table.rows)))
    last = int(np.floor(np.clip(window[1] / step + 1e-9, -1, table.rows - 1)))
    table.ledger.leave_out(table.rows - max(0, last - first + 1), _OUTSIDE, table.source)
    if last < first:
        return None
    length = np.array([last - first + 1])
    return Sampling(first * step, step, np.array([0]), np.array([first]), length)


@np.errstate(over="ignore")
def timed_sampling(table: Table, column: int, window: Window, remarks: Remarks) -> Sampling | None:
    """Every step must be near a whole multiple of the usual one; the multiples are gaps."""
    usual = origin = end = jitter = 0.0
    frame = 0
    starts: list[np.ndarray] = []
    for rows, times in ordered_times(table, column, window, remarks):
        steps = np.diff(times)
        if not starts:
            middle = np.quantile(np.abs(steps), 0.5, method="lower")
            usual = steps[np.abs(np.abs(steps) / middle - 1) <= 2 * JITTER].mean()
            origin = times[0]
            starts.append(np.array([[0], [rows[0]]]))
        if np.all(steps == usual) and rows[-1] - rows[0] == len(steps):  # as most blocks are
            starts.append(np.empty((3, 0), np.int64))
            frame, end, last_row = frame + len(steps), times[-1], rows[-1]
            continue
        multiples = np.rint(steps / usual).clip(1, MAX_FRAMES).astype(np.int64)
        misfit = np.abs(steps / usual - multiples)
        if misfit.max() > JITTER:
            return _straight_sampling(table, column, window, remarks)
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
    if _gaps_cluster(lengths):
        raise UnevenRows
    step = float(f"{(end - origin) / frame:.12g}")
    if jitter > 0.01:
        remarks.note(f"Time steps vary by up to {jitter:.0%} and are taken as even, at their mean.")
    return Sampling(float(origin), step, first_frames, first_rows, lengths)


def _gaps_cluster(lengths: np.ndarray) -> bool:
    """Whether long steps follow each other far more often than lost rows would make them.

    Such stretches were sampled more coarsely, perhaps because of the state that they are in.
    """
    breaks, following = len(lengths) - 1, np.sum(lengths[1:-1] == 1)
    chance = breaks / lengths.sum()
    return bool(following >= 10 and following / breaks - chance > 0.3 * (1 - chance))


def _straight_sampling(table: Table, column: int, window: Window, remarks: Remarks) -> Sampling:
    """Rows whose times were rounded or read late, but never by half a step, are even."""
    blocks = ordered_times(table, column, window, remarks)
    ends = np.hstack([[rows[[0, -1]], times[[0, -1]]] for rows, times in blocks])
    (first, last), (origin, end) = ends[:, [0, -1]]
    step = float(f"{(end - origin) / (last - first):.12g}")
    for rows, times in ordered_times(table, column, window, remarks):
        off = np.abs((times - origin) / step - (rows - first)).max()
        if off >= 0.5 or np.any(np.diff(rows) > 1):
            raise UnevenRows
    remarks.note("Times lie within half a step of an even grid, and are taken as even.")
    stretch = np.array([[0], [first], [last - first + 1]], np.int64)
    return Sampling(float(origin), step, stretch[0], stretch[1], stretch[2])


def nearest_sampling(
    table: Table, column: int, step: float, window: Window, remarks: Remarks
) -> Sampling | None:
    """Take the row nearest to each grid point, if within half a step. Nothing is interpolated."""
    origin, offered = None, 1
    kept = []
    for rows, times in ordered_times(table, column, window, remarks, repeats=True):
        if origin is None:
            origin, step = float(times[0]), step if times[-1] >= times[0] else -step
        offered += len(rows) - 1
        position = ((times - origin) / step).clip(max=MAX_FRAMES)
        frames = np.floor(position + 0.5)
        kept.append(_nearest(np.stack([frames, np.abs(position - frames), rows])))
    if origin is None:
        return None
    frames, _, rows = _nearest(np.concatenate(kept, axis=1)).astype(np.int64)
    table.ledger.leave_out(offered - len(rows), BETWEEN_FRAMES, table.source)
    first = np.flatnonzero(np.append(True, (np.diff(frames) > 1) | (np.diff(rows) > 1)))
    return Sampling(origin, step, frames[first], rows[first], np.diff(first, append=len(rows)))


def _nearest(candidates: np.ndarray) -> np.ndarray:
    """Of columns (frame, distance, row), keep the closest for each frame."""
    ordered = candidates[:, np.lexsort(candidates[::-1])]
    return ordered[:, np.append(True, np.diff(ordered[0]) > 0)]


def ordered_times(
    table: Table, column: int, window: Window, remarks: Remarks, repeats: bool = False
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Blocks of at least two rows and their times; each starts with the last of the one before."""
    rows, times, direction = np.empty(0, np.int64), np.empty(0), 0.0
    name, untimed, doubles, outside = table.names[column], 0, 0, 0
    for start in range(0, table.rows, BLOCK_VALUES):
        block = table.read([column], start, min(start + BLOCK_VALUES, table.rows))[0]
        untimed += int(np.sum(~np.isfinite(block)))
        inside = np.flatnonzero(np.isfinite(block) & (block >= window[0]) & (block <= window[1]))
        outside += int(np.isfinite(block).sum()) - len(inside)
        rows, times = np.append(rows[-1:], start + inside), np.append(times[-1:], block[inside])
        if len(rows) < 2:
            continue
        signs = np.sign(np.diff(times))
        direction = direction or np.sign(signs.sum()) or 1.0
        same = (signs == 0) & (not repeats)
        if (wrong := signs == -direction).any() or same.mean() > _REPEATS:
            at = int(np.argmax(wrong if wrong.any() else same)) + 1
            raise _disorder(table, column, rows[at], times[at], bool(wrong.any()))
        if same.any():
            doubles += int(same.sum())
            rows, times = rows[np.append(True, ~same)], times[np.append(True, ~same)]
        yield rows, times
    table.ledger.leave_out(outside, _OUTSIDE, table.source)
    table.ledger.leave_out(untimed, "without a time", table.source, stated=True)
    table.ledger.leave_out(doubles, "repeating a time", table.source, stated=True)
    if untimed:
        remarks.note(f"{table.source}: {untimed} row(s) without a value of {name!r} are left out.")
    if doubles:
        remarks.warn(REPEATED_TIMES(source=table.source, count=doubles, name=name))


def _disorder(table: Table, column: int, row: int, time: float, turns_back: bool) -> InputError:
    name, runs = table.names[column], option("runs")
    shown = table.calendars[column].date(time) if column in table.calendars else f"{time:.10g}"
    advice = (
        f"If a new trajectory starts wherever it does, name {name!r} with both {option('time')} "
        f"and {runs}. Otherwise sort the rows."
        if turns_back
        else f"If the rows are even and only their times are coarse, give {option('time', 'none')} "
        f"and the step as {option('dt')}. If they are replicates, name {name!r} with "
        f"{option('time')} and give {option('dt')}, to take one row for each step."
    )
    return InputError(
        f"{table.place(row)}: time {name!r} {'turns back' if turns_back else 'repeats'} at {shown}"
        f". If a column tells trajectories apart, name it with {runs}. {advice}"
    )
