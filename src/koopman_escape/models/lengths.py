"""Vectors whose length the equation keeps, as that of a magnet's moment.

In Itô form the drift shrinks such a vector by just what the noise adds. A time step upsets that
balance, so the length is restored after each.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import null_space

from koopman_escape.models.geometry import Field
from koopman_escape.models.noise import Noise


class Length(NamedTuple):
    variables: tuple[int, ...]
    value: float


def conserved_lengths(
    drift: Field, noise: Noise, starts: np.ndarray, probes: np.ndarray
) -> tuple[Length, ...]:
    """The groups of variables for which d|x|² = (2 x·F + Σσ²) dt + 2 x·σ dW is zero."""
    if noise.formula is None:
        return ()
    with np.errstate(all="ignore"):
        pushes = np.nan_to_num(probes[:, None] * noise.at(probes), posinf=0, neginf=0)
    pushes = pushes.reshape(len(probes), -1)
    basis = null_space(np.linalg.qr(pushes.T, "r"), rcond=1e-9)
    together = (np.abs(basis @ basis.T) > 1e-6) & pushes.any(axis=1)
    lengths = []
    for group in {tuple(np.flatnonzero(row).tolist()) for row in together if row.sum() > 1}:
        sizes = np.linalg.norm(starts[:, group], axis=1)
        if sizes.min() > 0.99 * sizes.max():
            lengths.append(Length(group, float(sizes.mean())))
    # Starts are often rounded, and the length that is meant is 1.
    lengths = sorted(Length(g, 1.0 if abs(value - 1) < 0.01 else value) for g, value in lengths)
    states = np.array(rescaled(list(probes), lengths))
    force, matrix = drift(states), noise.at(states)

    def is_kept(group: list[int]) -> bool:
        gain = (matrix[group] ** 2).sum(axis=(0, 1))
        loss = -2 * (states[group] * force[group]).sum(axis=0)
        across = np.abs((states[group, None] * matrix[group]).sum(axis=0)).max(axis=0)
        is_tangent = across <= 1e-6 * np.sqrt(gain) * np.abs(states[group]).max()
        return bool(np.allclose(gain, loss, rtol=1e-4, atol=0) and is_tangent.all())

    return tuple(length for length in lengths if is_kept(list(length.variables)))


def rescaled(state: Sequence[Any], lengths: Sequence[Length]) -> list[Any]:
    """A list of variables with these lengths, inside a kernel or outside."""
    state = list(state)
    for (first, *others), value in lengths:
        factor = value / np.sqrt(sum((state[k] * state[k] for k in others), state[first] ** 2))
        for k in (first, *others):
            state[k] = state[k] * factor
    return state
