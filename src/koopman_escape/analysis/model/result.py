"""What `escape_times` returns."""

from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING

from koopman_escape.report.model import outputs
from koopman_escape.report.model.record import Record
from koopman_escape.report.model.summary import summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class EscapeTimes(Record):
    """A model's `timescale` 1/|λ₂|, and the exit and dwell time of each of its `wells`.

    For two wells with rare escapes, |λ₂| = 1/dwell₀ + 1/dwell₁. Read `warnings` before you cite a
    number; each time that they concern has `flags`.

    >>> import koopman_escape as ke
    >>> result = ke.escape_times(ke.Model("tilted_well", alpha=0.4), events=200, seed=1)
    >>> result.wells[0].dwell_time.value > result.wells[1].dwell_time.value
    True
    >>> result.memberships([[-1.0, 1.0], [0.0, 0.0]]).argmax(axis=0).tolist()
    [0, 1]
    """

    def summary(self) -> str:
        """The text that the command line prints."""
        return summary(self)

    def to_json(self) -> str:
        """NaN and infinity become null."""
        return outputs.as_json(self)

    def plot(self) -> "Figure":
        """The basins, φ₂ and a trajectory, as a pyplot figure that a notebook shows by itself."""
        from koopman_escape.report.model.figure import draw
        from koopman_escape.report.notebook import pyplot_figure
        from koopman_escape.report.style import styled

        with styled():
            return draw(self, pyplot_figure)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write JSON, netCDF, CSV and the HTML report. Only an earlier result is replaced."""
        outputs.save(self, folder)

    def __repr__(self) -> str:
        return self.summary()
