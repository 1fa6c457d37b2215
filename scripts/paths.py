"""Trace the curves of the weak-noise limit."""

from koopman_escape import Model
from koopman_escape.io import write_netcdf
from koopman_escape.study import job, paths_dataset


def main(rule):
    plan = rule.params.plan
    write_netcdf(paths_dataset(Model(plan["model"], **plan["parameters"])), rule.output[0], plan)


if __name__ == "__main__":
    with job(snakemake.log[0], snakemake.params.receipt):
        main(snakemake)
