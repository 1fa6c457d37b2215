"""Analyse a time series that the config lists."""

from pathlib import Path

from koopman_escape import analyze
from koopman_escape.study import job


def main(rule):
    options = {key: value for key, value in rule.params.plan.items() if key != "files"}
    analysis = analyze(list(rule.input.files), **options)
    analysis.save(Path(rule.output[0]).parent)
    print(analysis.summary())


if __name__ == "__main__":
    with job(snakemake.log[0], snakemake.params.receipt):
        main(snakemake)
