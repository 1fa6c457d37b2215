"""Fit the escape times."""

from koopman_escape.io import write_csv
from koopman_escape.paper import fit_tables
from koopman_escape.study import Results, job


def main(rule):
    tables = fit_tables(Results(rule.params.outline, rule.input), **rule.params.bootstrap)
    for table, path in zip(tables, rule.output, strict=True):
        write_csv(table, path)


if __name__ == "__main__":
    with job(snakemake.log[0]):
        main(snakemake)
