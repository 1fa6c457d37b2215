"""Solve the killed process exactly, at the basin boundary and at the learnt lines."""

from koopman_escape import Model
from koopman_escape.io import read_netcdf, stored_settings, write_netcdf
from koopman_escape.study import job, stopped_dataset


def main(rule):
    solution, ulam, killed = map(
        read_netcdf, [rule.input.reference, rule.input.ulam, rule.input.killed]
    )
    model = Model(rule.params.plan["model"], **rule.params.plan["parameters"])
    stopped = stopped_dataset(model, solution, ulam, killed)
    write_netcdf(stopped, rule.output[0], stored_settings(killed))


if __name__ == "__main__":
    with job(snakemake.log[0], snakemake.params.receipt):
        main(snakemake)
