"""The panels that show the typical path of a transition."""

from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from koopman_escape.report import style
from koopman_escape.report.series.labels import plain_label
from koopman_escape.report.series.record import Record

HEIGHT = 1.8
_DASHES = "-", "--", ":", "-."


def draw_paths(part: SubFigure, analysis: Record, names: list[str]) -> Axes:
    """A panel for each of `names` and for φ₂, with the commonest transitions. Returns the first."""
    table = analysis.transition_paths
    pairs = sorted(analysis.transitions.value_counts(["from", "to"]).index[:6])
    names = [name for name in names if (table["variable"] == name).any()]
    panels = part.subplots(1, len(names) + 1, squeeze=False)[0]
    for axes, name, label in zip(panels, [*names, "phi2"], [*names, "φ₂"], strict=True):
        for k, (source, target) in enumerate(pairs):
            path = table[(table["from"] == source) & (table["to"] == target)]
            path = path[path["variable"] == name].drop_duplicates("time")
            colour = style.STATE_COLOURS[target]
            dashes = _DASHES[sum(other == target for _, other in pairs[:k]) % len(_DASHES)]
            time, lower, upper = path["time"], path["lower"], path["upper"]
            axes.fill_between(time, lower, upper, color=colour, alpha=0.18, linewidth=0)
            axes.plot(time, path["median"], dashes, color=colour, label=f"{source} → {target}")
        axes.set_xlabel(f"Time from the transition ({plain_label(analysis.unit)})")
        axes.set_ylabel(plain_label(label))
        axes.margins(x=0)
    panels[-1].legend(handlelength=1.5, loc="center left", bbox_to_anchor=(1, 0.5))
    return panels[0]
