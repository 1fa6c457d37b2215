"""Estimate one point's escape time by every method, and flag what the data cannot support."""

from pathlib import Path

from koopman_escape.io import read_netcdf, stored_settings, write_csv, write_netcdf
from koopman_escape.study import estimate_point, job, merged_escapes


def main(rule):
    files = {Path(path).stem: read_netcdf(path) for path in rule.input.data}
    if rule.input.shards:
        files["escapes"] = merged_escapes(map(read_netcdf, rule.input.shards))
    found = estimate_point(rule.params.plan, files)
    for path in rule.output.methods:
        dataset = found.datasets[Path(path).stem]
        write_netcdf(dataset, path, stored_settings(dataset))
    write_csv(found.summary, rule.output.summary)
    write_csv(found.flags, rule.output.flags)


if __name__ == "__main__":
    with job(snakemake.log[0], snakemake.params.receipt):
        main(snakemake)
