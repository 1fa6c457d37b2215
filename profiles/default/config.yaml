# Snakemake applies this to every run.
rerun-incomplete: true  # a job that was killed starts again
scheduler: greedy       # by priority, which is the expected cost
