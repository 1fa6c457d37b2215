"""Classify fresh samples by the learnt φ₂."""

from koopman_escape.io.netcdf import read_netcdf, write_netcdf
from koopman_escape.study.job import job
from koopman_escape.study.measures.holdout import holdout_dataset
from koopman_escape.study.spectra import learnt_phi2


def main(rule):
    phi, plan = learnt_phi2(read_netcdf(rule.input.edmd)), rule.params.plan
    write_netcdf(holdout_dataset(plan, phi), rule.output[0], plan)


if __name__ == "__main__":
    with job(snakemake.log[0]):
        main(snakemake)
