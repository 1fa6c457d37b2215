"""Run one point of the weighted protocol, or a shard of it, or merge its shards."""

from pathlib import Path

from koopman_escape.io import read_netcdf, write_csv, write_netcdf
from koopman_escape.study import job, merged_fluxes, shard_of, weigh, weighted_estimates


def main(rule):
    plan, shard = rule.params.plan, shard_of(rule.wildcards)
    if rule.input.shards:
        flux = merged_fluxes(map(read_netcdf, rule.input.shards))
    else:
        flux = weigh(plan, shard)
    if not shard:
        files = {Path(path).stem: read_netcdf(path) for path in rule.input.solved}
        found = weighted_estimates(plan, files | {"flux": flux})
        write_csv(found.summary, rule.output.summary)
        write_csv(found.flags, rule.output.flags)
        flux = found.datasets["flux"]
    write_netcdf(flux, rule.output.flux, plan)


if __name__ == "__main__":
    with job(snakemake.log[0], snakemake.params.receipt):
        main(snakemake)
