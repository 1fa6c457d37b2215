"""The saddles between wells, and the well that the noise-free flow leads to."""

from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from koopman_escape.errors import InputError
from koopman_escape.models.model import Model


class Saddle(NamedTuple):
    """A fixed point with one unstable direction, on the boundary between two wells."""

    point: np.ndarray
    rate: float  # the unstable eigenvalue λ_u
    direction: np.ndarray  # its unit eigenvector, pointing from wells[0] to wells[1]
    wells: tuple[int, int]

    def towards(self, well: int) -> np.ndarray:
        """The unstable direction that leads to one of `wells`."""
        return self.direction if well == self.wells[1] else -self.direction


@lru_cache(maxsize=64)
def saddles(model: Model) -> tuple[Saddle, ...]:
    """Every saddle found between two wells; empty if there is none. Needs no potential."""
    if len(model.starts) == 1:
        return ()
    found = as_saddles(model, _zeros(model))
    return tuple(saddle for saddle in found if 0 <= saddle.wells[0] < saddle.wells[1])


def as_saddles(model: Model, points: list[np.ndarray]) -> list[Saddle]:
    """Those of the fixed `points` with one unstable direction. A side that finds no well has −1."""
    candidates = []
    for point in points:
        values, vectors = np.linalg.eig(model.jacobian(point))
        if (values.real > 0).sum() == 1:
            top = values.real.argmax()
            candidates.append((point, float(values[top].real), vectors[:, top].real))
    if not candidates:
        return []
    nudge = 0.01 * separation(model)
    sides = [point + sign * nudge * way for point, _, way in candidates for sign in (-1, 1)]
    ends = destination(model, np.transpose(sides)).reshape(-1, 2).tolist()
    return [
        Saddle(point, rate, way if back < ahead else -way, (min(back, ahead), max(back, ahead)))
        for (point, rate, way), (back, ahead) in zip(candidates, ends, strict=True)
    ]


def destination(model: Model, points: np.ndarray) -> np.ndarray:
    """The well that each of `points` (dimension, n) flows to without noise; −1 for none."""
    wells, size = model.attractors.T, separation(model)
    jacobians = np.moveaxis(model.jacobian(wells), -1, 0)
    step = 0.7 / np.abs(np.linalg.eigvals(jacobians)).max()

    def move(state: np.ndarray) -> np.ndarray:
        # Capping the length of a step keeps the orbits, and keeps steep regions stable.
        jump = step * model.drift(state)
        return jump / np.hypot(1, np.linalg.norm(jump, axis=0) / (0.1 * size))

    state = np.array(points, dtype=float)
    found, active = np.full(state.shape[1], -1), np.arange(state.shape[1])
    moving = np.ones(len(active), dtype=bool)
    for _ in range(2000):
        distance = np.linalg.norm(model.difference(state[:, None], wells[:, :, None]), axis=0)
        arrived = distance.min(axis=0) < 0.05 * size
        found[active[arrived]] = distance.argmin(axis=0)[arrived]
        state, active = state[:, moving & ~arrived], active[moving & ~arrived]
        if not len(active):
            break
        for _ in range(5):
            k1 = move(state)
            k2 = move(state + k1 / 2)
            k3 = move(state + k2 / 2)
            state = state + (k1 + 2 * k2 + 2 * k3 + move(state + k3)) / 6
        moving = np.linalg.norm(k1, axis=0) > 1e-13 * size
    return found


def separation(model: Model) -> float:
    """The least distance between two attractors, or from the only one to the target."""
    points = list(model.attractors)
    if len(points) == 1:
        if model.target is None or model.target.nearest is None:
            return float(model.space.lengths(np.ones(model.dimension)).max())
        points.append(model.target.nearest)
    pairs = combinations(points, 2)
    return min(float(np.linalg.norm(model.difference(a, b))) for a, b in pairs)


def chords(model: Model, start: np.ndarray, end: np.ndarray) -> list[np.ndarray]:
    """Straight ways from `start` to `end`: the shortest, then the other way round each angle."""
    short = model.difference(end, start)
    turns = np.diag([period or 0.0 for period in model.periods]) * np.where(short < 0, 1, -1)
    return [short, *(short + turn for turn in turns if turn.any())]


def _zeros(model: Model) -> list[np.ndarray]:
    """The zeros of the drift that Newton's method finds on and beside the lines between wells."""
    size = separation(model)
    guesses = []
    for a, b in combinations(model.attractors, 2):
        for chord in chords(model, a, b):
            beside = np.linalg.svd(chord[None])[2][1:3] * np.linalg.norm(chord)
            offsets = [0 * a, *(reach * way for way in beside for reach in (-0.6, -0.3, 0.3, 0.6))]
            guesses += [a + t * chord + offset for t in np.arange(1, 10) / 10 for offset in offsets]
    points = np.array(guesses)
    with np.errstate(all="ignore"):
        for _ in range(25):
            jacobians = np.moveaxis(model.jacobian(points.T), -1, 0)
            inverses = np.linalg.pinv(np.nan_to_num(jacobians, posinf=0, neginf=0))
            steps = (inverses @ model.drift(points.T).T[..., None])[..., 0]
            lengths = np.linalg.norm(steps, axis=1)
            points = points - steps / np.maximum(1, 4 * lengths / size)[:, None]
            if not (lengths > 1e-8 * size).any():
                break
    found: list[np.ndarray] = []
    for guess in points[lengths < 1e-4 * size]:
        gaps = (np.linalg.norm(model.difference(guess, known)) for known in found)
        if (
            all(gap > 1e-3 * size for gap in gaps)
            and (point := model.fixed_point(guess)) is not None
        ):
            found.append(model.wrap(point))
    return found


def check_well(model: Model, well: int) -> int:
    """`well`, if the model has a well of that number."""
    if well not in range(len(model.starts)):
        raise InputError(f"There is no well {well}. Choose from 0 to {len(model.starts) - 1}.")
    return well
