"""Follow one member with the learnt φ₂."""

from koopman_escape.io import read_netcdf, write_netcdf
from koopman_escape.study import job, trajectory_dataset


def main(rule):
    plan = rule.params.plan
    write_netcdf(trajectory_dataset(plan, read_netcdf(rule.input.edmd)), rule.output[0], plan)


if __name__ == "__main__":
    with job(snakemake.log[0], snakemake.params.receipt):
        main(snakemake)
