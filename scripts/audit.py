"""Take the paper's protocol apart with the exact solver."""

from koopman_escape.io import read_netcdf, write_netcdf
from koopman_escape.study import audit_dataset, job


def main(rule):
    files = map(read_netcdf, [rule.input.reference, rule.input.paper, rule.input.converged])
    write_netcdf(audit_dataset(rule.params.plan, *files), rule.output[0], rule.params.plan)


if __name__ == "__main__":
    with job(snakemake.log[0], snakemake.params.receipt):
        main(snakemake)
