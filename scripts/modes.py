"""Identify the modes of a long run."""

from koopman_escape.io.netcdf import read_netcdf, write_netcdf
from koopman_escape.study.ensemble_file import Ensemble
from koopman_escape.study.job import job
from koopman_escape.study.measures.modes import modes_dataset


def main(rule):
    sweep, plan = Ensemble.from_dataset(read_netcdf(rule.input.sweep)), rule.params.plan
    write_netcdf(modes_dataset(sweep, **plan), rule.output[0], sweep.plan | plan)


if __name__ == "__main__":
    with job(snakemake.log[0]):
        main(snakemake)
