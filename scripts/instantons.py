"""Learn the way out of a well from data run backward in time."""

from koopman_escape.io import read_netcdf, write_netcdf
from koopman_escape.study import instantons_dataset, job


def main(rule):
    solution, plan = read_netcdf(rule.input.reference), rule.params.plan
    write_netcdf(instantons_dataset(plan, solution), rule.output[0], plan)


if __name__ == "__main__":
    with job(snakemake.log[0], snakemake.params.receipt):
        main(snakemake)
