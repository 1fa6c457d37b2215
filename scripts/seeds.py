"""Repeat the paper's protocol at one point with many seeds."""

from koopman_escape.io import write_netcdf
from koopman_escape.study import job, seeds_dataset


def main(rule):
    write_netcdf(seeds_dataset(rule.params.plan), rule.output[0], rule.params.plan)


if __name__ == "__main__":
    with job(snakemake.log[0], snakemake.params.receipt):
        main(snakemake)
