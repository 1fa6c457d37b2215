"""The two-level test: a likelihood ratio of a hidden chain of two states against one well.

It finds states whose stays are so brief, for their noise, that no running mean shows plateaus.
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from koopman_escape.analysis.series.decoding import Decoder, start_decoder
from koopman_escape.analysis.series.excerpt import excerpt
from koopman_escape.analysis.series.observables import observables
from koopman_escape.analysis.series.view import View
from koopman_escape.states.hidden.chain import Chain, fit_chain
from koopman_escape.states.hidden.gaussian import GaussianEmission
from koopman_escape.states.hidden.readings import Readings
from koopman_escape.states.partition import partition

# The test reads at most so many frames, which bounds its cost.
_FRAMES = 2**17
# The gain in log likelihood that decides between two models: odds of 22,000 to 1.
_DECISIVE = 10.0
# A third level counts against two only if it also adds this share of their lead over one well.
# Ample data favour a richer model for the slightest misfit.
_THIRD_LEVEL_SHARE = 0.25
# With a larger second multiplier the noise is weak, and states would have shown as plateaus.
_NOISY = 0.9
# The levels must be so many standard deviations apart. The one well has a constant variance, so
# two states that differed only in their variance would always beat it.
_APART = 0.4


def two_level_view(plain: View) -> View | None:
    """The plain view with two states, if the data pass the test.

    Two levels must predict the readings better than one well does, and about as well as three.
    """
    fit = next((each for each in plain.scan if each.steps >= plain.series.spacing), plain.scan[-1])
    multipliers = fit.spectrum.multipliers
    if len(multipliers) < 3 or multipliers[1].imag or multipliers[1].real < fit.noise_floor:
        return None
    sample = plain.survey.sample[:, :: 1 + plain.survey.sample.shape[1] // 25_000]
    if multipliers[1].real > _NOISY or not (found := partition(fit, plain.dictionary, sample, 2)):
        return None
    view = replace(plain, partition=found)
    if not (offered := observables(view)) or not isinstance(offered[0].emission, GaussianEmission):
        return None
    lasting = [each.steps for each in plain.scan if each.modulus(1) > fit.modulus(1) / 3]
    readings = excerpt(plain.series, offered[0].read, _FRAMES)
    decoder = start_decoder(plain.series, offered[0], readings, max(lasting))
    if not decoder or not decoder.has_white_noise(max(lasting) / 5):
        return None
    decoder = decoder.converged()
    emission = decoder.chain.emission
    if not isinstance(emission, GaussianEmission) or emission.separation < _APART:
        return None
    lead = _information(decoder) - _linear_information(decoder.readings, 8 * max(lasting))
    tolerated = max(_DECISIVE, _THIRD_LEVEL_SHARE * lead)
    if lead < _DECISIVE or _gain_of_a_third_level(decoder, emission) > tolerated:
        return None
    return replace(
        view,
        note="Noise hides the plateaus. The two states rest on a hidden Markov model, whose log "
        f"likelihood is {lead:.0f} above that of one well.",
    )


def _information(decoder: Decoder) -> float:
    """The chain's log likelihood, less that of independent draws from the same mixture."""
    shares = decoder.smoothed.posterior.mean(axis=0)
    forgetful = Chain(np.tile(shares, (len(shares), 1)), shares, decoder.chain.emission)
    return decoder.chain.log_likelihood(decoder.symbols) - forgetful.log_likelihood(decoder.symbols)


def _linear_information(readings: Readings, memory: int) -> float:
    """As `_information`, for one well: a Gaussian process seen through any rising function.

    The readings' normal scores are regressed on their means over the last 1, 2, 4, … frames, up
    to `memory`. With a share R² of the variance explained, the gain is −(n/2) log(1 − R²).
    """
    measured, ages, frames = readings.measured, readings.ages, np.arange(len(readings))
    _, level, counts = np.unique(readings.values[0, measured], False, True, True)
    scores = np.zeros(len(readings))
    scores[measured] = ndtri((np.cumsum(counts) - counts / 2) / counts.sum())[level]
    sums, seen = (np.append(0, np.cumsum(each)) for each in (scores, measured))
    starts = [frames - np.minimum(ages, 1 << power) for power in range(memory.bit_length())]
    past = np.array([(sums[:-1] - sums[k]) / (seen[:-1] - seen[k] + 1) for k in starts])
    past, scores = past[:, measured], scores[measured]
    explained = np.linalg.lstsq(past @ past.T, past @ scores)[0] @ (past @ scores)
    return float(-len(scores) / 2 * np.log(1 - explained / (scores @ scores)))


def _gain_of_a_third_level(decoder: Decoder, emission: GaussianEmission) -> float:
    """What a level between the two adds to the log likelihood. It is large for a continuum."""
    chain = decoder.chain
    blend = np.array([[1.2, -0.2], [0.5, 0.5], [-0.2, 1.2]])
    levels = replace(
        emission,
        centres=blend @ emission.centres,
        covariances=np.tensordot(blend.clip(0, 1), emission.covariances, 1),
    )
    timescale = 1 / (2 - np.trace(chain.step))
    guess = Chain.guessed(np.full(3, 1 / 3), timescale, levels)
    three = fit_chain(guess, decoder.symbols, rounds=8)
    return three.log_likelihood(decoder.symbols) - chain.log_likelihood(decoder.symbols)
