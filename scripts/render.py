"""Write every table, and draw every figure with its script in figures/."""

import runpy
from functools import partial
from pathlib import Path

from koopman_escape.paper import write_tables
from koopman_escape.report import save_figure, styled
from koopman_escape.study import Results, job, run_all


def main(rule):
    results = Results(rule.params.plan, rule.input)
    paths = [Path(path) for path in rule.output.figures]

    def write_figure(name):
        draw = runpy.run_path(str(Path(rule.scriptdir, "figures", f"{name}.py")))["draw"]
        with styled():
            save_figure(draw(results), [path for path in paths if path.stem == name])

    figures = [partial(write_figure, name) for name in dict.fromkeys(path.stem for path in paths)]
    run_all([partial(write_tables, results, rule.output.tables), *figures], rule.threads)


if __name__ == "__main__":
    with job(snakemake.log[0], snakemake.params.receipt):
        main(snakemake)
