"""Fail if the study falls short of its bounds."""

import sys

import pandas as pd

from koopman_escape.paper import conclusion
from koopman_escape.study import job


def main(rule):
    table = pd.read_csv(rule.input[0])
    print(conclusion(table))
    sys.exit(0 if table.met.all() else 1)


if __name__ == "__main__":
    with job(snakemake.log[0]):
        main(snakemake)
