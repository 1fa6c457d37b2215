"""Figures for `plot` methods, which a script shows with `pyplot.show` and a notebook once."""

from matplotlib import pyplot
from matplotlib.figure import Figure


def pyplot_figure(width: float, height: float) -> Figure:
    """As `new_figure`, but known to pyplot."""
    return pyplot.figure(figsize=(width, height), layout="constrained", FigureClass=_ShownOnce)


class _ShownOnce(Figure):
    def _repr_html_(self) -> str | None:
        """A notebook asks for this as it shows a cell's value, and then shows every open figure."""
        if "inline" in pyplot.get_backend():
            pyplot.close(self)
        return super()._repr_html_()  # type: ignore[misc]
