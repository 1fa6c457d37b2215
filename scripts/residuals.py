"""Test the eigenpairs of a long run on fresh data."""

from koopman_escape.io import read_netcdf, stored_settings, write_netcdf
from koopman_escape.study import job, residuals_dataset


def main(rule):
    sweep, plan = read_netcdf(rule.input.sweep), rule.params.plan
    write_netcdf(
        residuals_dataset(sweep, plan["degree"]), rule.output[0], stored_settings(sweep) | plan
    )


if __name__ == "__main__":
    with job(snakemake.log[0], snakemake.params.receipt):
        main(snakemake)
