"""Analyse a time series that the config lists."""

from pathlib import Path

from koopman_escape import analyze
from koopman_escape.study import job


def main(rule):
    analysis = analyze(list(rule.input.files), **rule.params.options)
    analysis.save(Path(rule.output[0]).parent)
    print(analysis.summary())


if __name__ == "__main__":
    with job(snakemake.log[0]):
        main(snakemake)
