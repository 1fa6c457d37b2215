"""Solve the counts of the stopped members."""

from koopman_escape.io import read_netcdf, stored_settings, write_netcdf
from koopman_escape.study import job, killed_dataset


def main(rule):
    escapes = read_netcdf(rule.input.escapes)
    write_netcdf(killed_dataset(escapes), rule.output[0], stored_settings(escapes))


if __name__ == "__main__":
    with job(snakemake.log[0], snakemake.params.receipt):
        main(snakemake)
