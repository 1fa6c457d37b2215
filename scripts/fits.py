"""Fit the escape times."""

from koopman_escape.io.tables import write_csv
from koopman_escape.paper.fits import fit_tables
from koopman_escape.study.job import job
from koopman_escape.study.results import Results


def main(rule):
    tables = fit_tables(Results(rule.params.outline, rule.input), **rule.params.bootstrap)
    for table, path in zip(tables, rule.output, strict=True):
        write_csv(table, path)


if __name__ == "__main__":
    with job(snakemake.log[0]):
        main(snakemake)
