# Any scheduler, through snakemake-executor-plugin-cluster-generic. This command suits PBS Pro;
# replace it here or with --cluster-generic-submit-cmd. It must print the job's id.
executor: cluster-generic
cluster-generic-submit-cmd: >-
  qsub -V -l select=1:ncpus={threads}:mem={resources.mem_mb}mb -l walltime={resources.runtime}:00
jobs: 100
local-cores: 2
retries: 2  # memory and run time double at each retry
latency-wait: 60
keep-going: true
