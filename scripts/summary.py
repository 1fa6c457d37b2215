"""Gather one point's estimates, and flag those that the data cannot support."""

from koopman_escape.io.netcdf import read_netcdf
from koopman_escape.io.tables import write_csv
from koopman_escape.study.job import job
from koopman_escape.study.summary import summarise


def main(rule):
    files = {name: read_netcdf(path) for name, path in rule.input.items() if name != "code"}
    for table, path in zip(summarise(rule.params.plan, files), rule.output, strict=True):
        write_csv(table, path)


if __name__ == "__main__":
    with job(snakemake.log[0]):
        main(snakemake)
