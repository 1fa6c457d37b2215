"""Time escapes, all or one shard of them, or merge the shards."""

from koopman_escape.io.netcdf import read_netcdf, write_netcdf
from koopman_escape.study.escapes import merged_escapes, simulate_escapes
from koopman_escape.study.job import job
from koopman_escape.study.members import shard_of
from koopman_escape.study.spectra import learnt_phi2


def main(rule):
    if rule.input.shards:
        escapes = merged_escapes(map(read_netcdf, rule.input.shards))
    else:
        phi = learnt_phi2(read_netcdf(rule.input.phi2))
        escapes = simulate_escapes(rule.params.plan, phi, *shard_of(rule.wildcards))
    write_netcdf(escapes, rule.output[0], rule.params.plan)


if __name__ == "__main__":
    with job(snakemake.log[0]):
        main(snakemake)
