"""Classify fresh samples by the learnt φ₂."""

from koopman_escape.io import read_netcdf, write_netcdf
from koopman_escape.study import holdout_dataset, job


def main(rule):
    edmd, plan = read_netcdf(rule.input.edmd), rule.params.plan
    write_netcdf(holdout_dataset(plan, edmd), rule.output[0], plan)


if __name__ == "__main__":
    with job(snakemake.log[0], snakemake.params.receipt):
        main(snakemake)
