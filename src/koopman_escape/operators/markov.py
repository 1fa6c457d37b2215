"""The Chapman–Kolmogorov test: does the model of one lag predict the data at longer ones?"""

from collections.abc import Sequence
from typing import NamedTuple

from koopman_escape.operators.spectrum import Spectrum, Sums, jackknife_half_width, leave_one_out


class Prediction(NamedTuple):
    """A mode's autocorrelation; the two agree at 95 % if they differ by less than `margin`."""

    predicted: float
    observed: float
    margin: float

    def allowing_for_returns(self, transitions: int) -> "Prediction":
        """With at least the margin that a chain of so many transitions has, in pairs end to end.

        The two differ only by the stays that begin and end within one pair. At lags far below
        the timescale a run may hold none, and the jackknife then sees no scatter. Their number is
        Poisson's, and gives the decay d a relative variance of at least (9/16) d / transitions.
        """
        decay = abs(1 - self.predicted)
        least = 1.96 * 0.75 * decay * (decay / max(transitions, 1)) ** 0.5
        return self._replace(margin=max(self.margin, least))


def chapman_kolmogorov(
    spectrum: Spectrum,
    groups: Sequence[Sums],
    lag: float,
    mode: int = 1,
    shorter: Spectrum | None = None,
) -> Prediction:
    """Compare σ^(lag / spectrum.lag) with the mode's measured decay over `lag`.

    `groups` holds the sums at `lag` of the same groups, in the same order, as the spectrum.
    With `shorter`, the decay is continued at the rate between the two, as in `Spectrum.timescale`.
    With two equal wells, the chance to be found in the same well is (1 + autocorrelation) / 2.
    """
    vectors = spectrum.left[:, [mode]], spectrum.right[:, [mode]]
    observed = leave_one_out(groups, *vectors)[:, 0].real
    start, initial = (shorter.lag, shorter.with_replicates(mode)) if shorter else (0, 1)
    decay = spectrum.with_replicates(mode) / initial
    predicted = (initial * decay ** ((lag - start) / (spectrum.lag - start))).real
    margin = jackknife_half_width((observed - predicted)[1:])
    return Prediction(float(predicted[0]), float(observed[0]), margin)
