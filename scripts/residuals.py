"""Test the eigenpairs of a long run on fresh data."""

from koopman_escape.io.netcdf import read_netcdf, write_netcdf
from koopman_escape.study.ensemble_file import Ensemble
from koopman_escape.study.job import job
from koopman_escape.study.measures.residuals import residuals_dataset


def main(rule):
    sweep, plan = Ensemble.from_dataset(read_netcdf(rule.input.sweep)), rule.params.plan
    write_netcdf(residuals_dataset(sweep, plan["degree"]), rule.output[0], sweep.plan | plan)


if __name__ == "__main__":
    with job(snakemake.log[0]):
        main(snakemake)
