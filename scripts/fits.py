"""Fit the escape times."""

from koopman_escape.io import write_csv
from koopman_escape.paper import fit_tables
from koopman_escape.study import Results, job


def main(rule):
    plan = rule.params.plan
    tables = fit_tables(Results(plan, rule.input), plan["seed"], plan["resamples"])
    for table, path in zip(tables, rule.output, strict=True):
        write_csv(table, path)


if __name__ == "__main__":
    with job(snakemake.log[0], snakemake.params.receipt):
        main(snakemake)
