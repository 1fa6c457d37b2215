"""Write every table, and draw every figure with its script in figures/."""

import runpy
from functools import partial
from pathlib import Path

import matplotlib as mpl

from koopman_escape.paper.catalogue import write_tables
from koopman_escape.report.style import STYLE, save_figure
from koopman_escape.study.job import job
from koopman_escape.study.parallel import run_all
from koopman_escape.study.results import Results


def main(rule):
    results = Results(rule.params.outline, rule.input)
    paths = [Path(path) for path in rule.output.figures]

    def write_figure(name):
        draw = runpy.run_path(str(Path(rule.scriptdir, "figures", f"{name}.py")))["draw"]
        with mpl.rc_context(STYLE):
            save_figure(draw(results), [path for path in paths if path.stem == name])

    figures = [partial(write_figure, name) for name in dict.fromkeys(path.stem for path in paths)]
    run_all([partial(write_tables, results, rule.output.tables), *figures], rule.threads)


if __name__ == "__main__":
    with job(snakemake.log[0]):
        main(snakemake)
