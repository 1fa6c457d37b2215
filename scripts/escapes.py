"""Time one shard of a point's escapes."""

from koopman_escape.io import read_netcdf, stored_settings, write_netcdf
from koopman_escape.study import job, shard_of, time_escapes


def main(rule):
    ensemble = read_netcdf(rule.input.ensemble)
    escapes = time_escapes(rule.params.plan, ensemble, shard_of(rule.wildcards))
    write_netcdf(escapes, rule.output[0], stored_settings(escapes))


if __name__ == "__main__":
    with job(snakemake.log[0], snakemake.params.receipt):
        main(snakemake)
