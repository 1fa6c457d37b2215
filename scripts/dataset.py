"""Analyse a time series that the config lists."""

from pathlib import Path

from koopman_escape.analysis.measured.options import checked_options
from koopman_escape.analysis.measured.pipeline import analyze_files
from koopman_escape.study.job import job


def main(rule):
    options, folder = checked_options(**rule.params.options), Path(rule.output[0]).parent
    print(analyze_files(list(rule.input.files), options, folder).summary())


if __name__ == "__main__":
    with job(snakemake.log[0]):
        main(snakemake)
