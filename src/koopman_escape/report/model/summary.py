"""The result in a few lines of text."""

import numpy as np

from koopman_escape.report.model.record import Record
from koopman_escape.report.text import listed, number, printable, remark_lines

_METHODS = {"direct": "direct simulation", "weighted": "weighted ensemble"}


def settings(result: Record) -> dict[str, str]:
    """What was run and how, for the terminal and the report."""
    given = result.settings
    values = [f"{k} = {v:g}" for k, v in given["parameters"].items() if isinstance(v, float)]
    rows = {
        "Model": given["model"] + (f" with {listed(values, 8)}" if values else ""),
        "Method": f"{_METHODS[result.method]}, step {given['dt']:g}, seed {given['seed']}",
    }
    if "dictionary" in given:
        rows["Training"] = (
            f"{result.timescale.events} transitions in a time of {given['duration']:.3g}"
        )
        rows["Dictionary"] = f"{given['dictionary']}, lag {given['lag']:g}"
    if np.isfinite(result.simulated_time):
        rows["Cost"] = f"a simulated time of {result.simulated_time:.2g}"
    return rows


def headline(result: Record) -> str:
    name = "Mean time to the target" if result.has_target else "Timescale 1/|λ₂|"
    return f"{name}: {result.timescale}"


def place(centre: np.ndarray, size: float = 0) -> str:
    """An entry that is mere rounding beside the others, or beside `size`, is shown as 0."""
    tidy = np.where(np.abs(centre) < 1e-9 * max(np.abs(centre).max(), size), 0, centre) + 0.0
    return "(" + ", ".join([number(x, 3) for x in tidy[:4]] + ["…"] * (len(tidy) > 4)) + ")"


def extent(result: Record) -> float:
    return max(float(np.abs(well.centre).max()) for well in result.wells)


def summary(result: Record) -> str:
    lines = [f"{name:<11}{text}" for name, text in settings(result).items()]
    lines += ["", "Times are in the model's unit, with 95 % intervals."]
    lines.append(headline(result))
    if faster := result.timescales[1:]:
        lines.append(f"Faster switching: {', '.join(map(str, faster))}")
    for index, well in enumerate(result.wells):
        leaving = "" if result.has_target else f"exit time {well.exit_time}, "
        lines += [
            f"  well {index} at {place(well.centre, extent(result))}",
            f"    {leaving}dwell time {well.dwell_time}",
        ]
    return "\n".join(map(printable, lines + remark_lines(result.notes, result.warnings)))
