"""Compare the converged and weighted protocols with the exact solution."""

from koopman_escape.io import write_csv
from koopman_escape.paper import check_table, conclusion
from koopman_escape.study import Results, job


def main(rule):
    table = check_table(Results(rule.params.plan, rule.input))
    write_csv(table, rule.output[0])
    print(conclusion(table))


if __name__ == "__main__":
    with job(snakemake.log[0], snakemake.params.receipt):
        main(snakemake)
