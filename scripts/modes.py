"""Identify the modes of a long run."""

from koopman_escape.io import read_netcdf, stored_settings, write_netcdf
from koopman_escape.study import job, modes_dataset


def main(rule):
    sweep, plan = read_netcdf(rule.input.sweep), rule.params.plan
    write_netcdf(modes_dataset(sweep, **plan), rule.output[0], stored_settings(sweep) | plan)


if __name__ == "__main__":
    with job(snakemake.log[0], snakemake.params.receipt):
        main(snakemake)
