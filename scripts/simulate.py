"""Simulate training data, whole or one shard of it, or merge the shards."""

from koopman_escape.io.netcdf import read_netcdf, write_netcdf
from koopman_escape.study.ensemble import simulate_ensemble
from koopman_escape.study.ensemble_file import Ensemble, merged
from koopman_escape.study.job import job
from koopman_escape.study.members import shard_of


def main(rule):
    if rule.input.shards:
        ensemble = merged(Ensemble.from_dataset(read_netcdf(path)) for path in rule.input.shards)
    else:
        ensemble = simulate_ensemble(rule.params.plan, *shard_of(rule.wildcards))
        if not rule.wildcards.get("shard"):
            ensemble = merged([ensemble])
    write_netcdf(ensemble.to_dataset(), rule.output[0], rule.params.plan)


if __name__ == "__main__":
    with job(snakemake.log[0]):
        main(snakemake)
