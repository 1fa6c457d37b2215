"""Follow the exact spectrum to weak noise, and solve the tilted well."""

from koopman_escape.io import write_netcdf
from koopman_escape.study import job, saddle_dataset, tilted_dataset


def main(rule):
    plan = rule.params.plan
    write_netcdf(saddle_dataset(plan), rule.output.saddle, plan)
    write_netcdf(tilted_dataset(plan), rule.output.tilted, plan)


if __name__ == "__main__":
    with job(snakemake.log[0], snakemake.params.receipt):
        main(snakemake)
