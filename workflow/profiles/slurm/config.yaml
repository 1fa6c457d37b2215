# Slurm, through snakemake-executor-plugin-slurm. Add your site's partition and account:
#   --default-resources slurm_partition=NAME slurm_account=NAME
executor: slurm
jobs: 100
cores: 1  # of each cluster job, so a batch's runs take turns
local-cores: 2
retries: 2  # memory and run time double at each retry
latency-wait: 60
keep-going: true
