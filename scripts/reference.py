"""Solve the generator at one point."""

from koopman_escape import Model
from koopman_escape.io import write_netcdf
from koopman_escape.reference import solve
from koopman_escape.study import job


def main(rule):
    plan = rule.params.plan
    model = Model(plan["model"], **plan["parameters"])
    write_netcdf(solve(model, plan["resolution"], plan["count"]), rule.output[0], plan)


if __name__ == "__main__":
    with job(snakemake.log[0], snakemake.params.receipt):
        main(snakemake)
