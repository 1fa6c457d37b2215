"""Join the points' summaries, and their flags."""

from koopman_escape.io import join_csv
from koopman_escape.study import job


def main(rule):
    join_csv(rule.input.summaries, rule.output[0])
    if flags := join_csv(rule.input.flags, rule.output[1]):
        print(f"Some estimates are flagged. {rule.output[1]} gives {flags} reasons.")


if __name__ == "__main__":
    with job(snakemake.log[0], snakemake.params.receipt):
        main(snakemake)
