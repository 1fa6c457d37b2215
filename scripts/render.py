"""Write every table, and draw every figure with its script in figures/."""

import runpy
from pathlib import Path

import matplotlib as mpl

from koopman_escape.findings.catalogue import write_tables
from koopman_escape.findings.results import Results
from koopman_escape.plots.style import STYLE, save_figure
from koopman_escape.study.job import job


def main(rule):
    results = Results(rule.params.outline, rule.input)
    write_tables(results, rule.output.tables)
    paths = [Path(path) for path in rule.output.figures]
    for name in dict.fromkeys(path.stem for path in paths):
        draw = runpy.run_path(str(Path(rule.scriptdir, "figures", f"{name}.py")))["draw"]
        with mpl.rc_context(STYLE):
            save_figure(draw(results), [path for path in paths if path.stem == name])


if __name__ == "__main__":
    with job(snakemake.log[0]):
        main(snakemake)
