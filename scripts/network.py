"""Find the states in an ensemble, and the rates between them."""

from koopman_escape.io import read_netcdf, stored_settings, write_netcdf
from koopman_escape.study import job, network_dataset


def main(rule):
    ensemble, plan = read_netcdf(rule.input.ensemble), rule.params.plan
    write_netcdf(network_dataset(ensemble, plan), rule.output[0], stored_settings(ensemble) | plan)


if __name__ == "__main__":
    with job(snakemake.log[0], snakemake.params.receipt):
        main(snakemake)
