"""Find the states in an ensemble, and the rates between them."""

from koopman_escape.io.netcdf import read_netcdf, write_netcdf
from koopman_escape.study.ensemble_file import Ensemble
from koopman_escape.study.job import job
from koopman_escape.study.measures.network import network_dataset


def main(rule):
    ensemble, plan = Ensemble.from_dataset(read_netcdf(rule.input.ensemble)), rule.params.plan
    write_netcdf(network_dataset(ensemble, **plan), rule.output[0], ensemble.plan | plan)


if __name__ == "__main__":
    with job(snakemake.log[0]):
        main(snakemake)
