"""Simulate training data, whole or one shard of it, or merge the shards."""

from koopman_escape.io import read_netcdf, write_netcdf
from koopman_escape.study import job, merged_ensembles, shard_of, simulate_ensemble


def main(rule):
    if rule.input.shards:
        ensemble = merged_ensembles(map(read_netcdf, rule.input.shards))
    else:
        ensemble = simulate_ensemble(rule.params.plan, shard_of(rule.wildcards))
    write_netcdf(ensemble, rule.output[0], rule.params.plan)


if __name__ == "__main__":
    with job(snakemake.log[0], snakemake.params.receipt):
        main(snakemake)
