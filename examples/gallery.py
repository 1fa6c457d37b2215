"""Run each model in models/ with no options, and write the table in README.md.

python examples/gallery.py [SEEDS]: with more seeds, it also says how often the intervals cover.
"""

import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import koopman_escape as ke
from koopman_escape.io import write_text

HERE = Path(__file__).parent
START, END = "<!-- table -->\n", "<!-- end of table -->\n"


class Truth(NamedTuple):
    """From a discretised generator or quadrature, or with an `error` 1/(k₀₁ + k₁₀) by counting."""

    value: float
    error: float = 0


TRUTHS = {
    "one_variable": Truth(622.95),
    "cessi": Truth(218.55),
    "energy_balance": Truth(7.7895e10),
    "maier_stein": Truth(29.292),
    "toggle": Truth(247.77),
    "fitzhugh_nagumo": Truth(79.09),
    "muller_brown": Truth(0.64335),
    "kramers": Truth(755),
    "coupled_wells": Truth(176, 2),
    "allen_cahn": Truth(41.6, 1.3),
    "charney_devore": Truth(388, 16),
    "rotor": Truth(225.84),
    "toggle_demographic": Truth(210.08),
    "hopf": Truth(50.885),
    "metzner": Truth(12.686),
    "lemon_slice": Truth(11.38),
    "schlogl": Truth(2.865),
    "lake": Truth(16.745),
    "josephson": Truth(330.42),
    "forced_well": Truth(126.9, 1.2),
    "chua": Truth(549.7, 7.4),
    "runaway": Truth(3.093e9),
    "intermediate": Truth(2.983e7),
    "torsion": Truth(1.160e15),
    "notch": Truth(1.050e14),
    "nanomagnet": Truth(3.384e17),
}


def run(name: str, seed: int) -> dict:
    start, truth = time.process_time(), TRUTHS[name]
    result = ke.escape_times(ke.Model(HERE / "models" / f"{name}.py"), seed=seed, workers=1)
    found = result.timescale
    if truth.error:  # Like with like: counted stays include the transitions themselves.
        dwells = [well.dwell_time for well in result.wells]
        value = 1 / sum(1 / dwell.value for dwell in dwells)
        margin = np.linalg.norm([np.log(d.hi / d.value) * value / d.value for d in dwells])
    else:
        value, margin = found.value, np.log(found.hi / found.value)
    error = np.hypot(margin / 1.96, truth.error / truth.value)
    return {
        "model": name,
        "result": result,
        "ratio": found.value / truth.value,
        "deviation": np.log(value / truth.value) / error,
        "seconds": time.process_time() - start,
    }


def table(runs: pd.DataFrame) -> str:
    lines = [
        "| Model | Timescale | Truth | Ratio | Exit times | Flags | Seconds |",
        "|---|---|---|---|---|---|---|",
    ]
    for row in runs.drop_duplicates("model").itertuples():
        truth, result = TRUTHS[row.model], row.result
        cells = [
            f"[{row.model}](models/{row.model}.py)",
            result.timescale,
            f"{truth.value:g}" + (f" ± {truth.error:g}" if truth.error else ""),
            f"{row.ratio:.3f}",
            ", ".join(f"{well.exit_time.value:.3g}" for well in result.wells),
            len(result.warnings) or "none",
            f"{row.seconds:.0f}",
        ]
        lines.append("| " + " | ".join(map(str, cells)) + " |")
    flagged = sum(bool(result.warnings) for result in runs.result)
    lines += [
        "",
        f"Over {len(runs)} runs, {flagged} are flagged, and the ratios lie between "
        f"{runs.ratio.min():.3f} and {runs.ratio.max():.3f}.",
        f"{(runs.deviation.abs() < 1.96).sum()} of their 95 % intervals cover the truth. In "
        f"standard errors, the deviations have the mean {runs.deviation.mean():.2f} and the root "
        f"mean square {np.sqrt((runs.deviation**2).mean()):.2f}.",
    ]
    return "\n".join(lines) + "\n"


def main(seeds: int = 1) -> None:
    runs = []
    for seed in range(seeds):
        for name in TRUTHS:
            runs.append(row := run(name, seed))
            print(f"{name}, seed {seed}: {row['ratio']:.3f}, {row['deviation']:+.1f} σ", flush=True)
    page = (HERE / "README.md").read_text("utf-8")
    before, after = page.split(START)[0], page.split(END)[1]
    write_text(before + START + table(pd.DataFrame(runs)) + END + after, HERE / "README.md")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
