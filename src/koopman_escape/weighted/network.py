"""Times from the rates of jumps between wells, without a subtraction that would lose small ones."""

import numpy as np


def relaxation_times(rates: np.ndarray) -> np.ndarray:
    """1/|Re λ| for the N − 1 decaying modes of `rates` (..., N, N), slowest first.

    The rates may span hundreds of decades, where an eigensolver sees only the fastest. Squaring
    the transition matrix subtracts nothing, and each mode is read off once it has half decayed.

    >>> relaxation_times(np.array([[0, 1, 0], [1, 0, 2e-40], [0, 1e-40, 0]])).round(6)[1].item()
    0.5
    """
    size = rates.shape[-1]
    times = np.full((*rates.shape[:-2], size - 1), np.inf)
    if not rates.any():
        return times
    time, end = 1e-9 / rates.max(), min(4 * size**2 / float(rates[rates > 0].min()), 1e307)
    jumps = rates * time + (1 - rates.sum(axis=-1) * time)[..., None] * np.eye(size)
    while np.isinf(times).any() and time < end:
        jumps, time = jumps @ jumps, 2 * time
        jumps /= jumps.sum(axis=-1, keepdims=True)
        left = np.sort(np.abs(np.linalg.eigvals(jumps)))[..., -2::-1]
        now = np.isinf(times) & (left < 0.5)
        times[now] = -time / np.log(left[now])
    return times


def passage_time(rates: np.ndarray, source: int, through: range) -> np.ndarray:
    """The mean time from `source` to any well that is not among those `through` which it may go.

    `rates` has the shape (..., N, N). Each well on the way is taken out of the chain in turn, and
    hands its exits and its stay on to the wells that lead to it.

    >>> passage_time(np.array([[0, 1, 0], [1, 0, 1e-40], [0, 0, 0]]), 0, range(2)).item()
    2e+40
    """
    rates, stays = rates.astype(float), np.ones(rates.shape[:-1])
    for well in (k for k in through if k != source):
        rates[..., well, well] = 0
        entering, leaving = rates[..., well], rates[..., well, :].sum(axis=-1, keepdims=True)
        shares = np.divide(entering, leaving, np.zeros(stays.shape), where=entering > 0)
        stays = stays + shares * stays[..., [well]]
        rates = rates + shares[..., None] * rates[..., [well], :]
        rates[..., well] = 0
    return stays[..., source] / np.delete(rates[..., source, :], source, axis=-1).sum(axis=-1)
