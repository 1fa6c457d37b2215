# Snakemake applies this to every run.
rerun-incomplete: true  # a job that was killed starts again
scheduler: greedy       # by priority, which is the expected cost
# Not software-env: results made with conda on a cluster hold at home without it.
rerun-triggers: [mtime, input, params, code]
# So many points' short runs share one cluster job.
group-components: {batch_of_2: 2, batch_of_4: 4, batch_of_8: 8, batch_of_16: 16}
# Snakemake's own rate. Each finished job makes its scheduler wake once more in every such span.
max-jobs-per-timespan: 300/3s
