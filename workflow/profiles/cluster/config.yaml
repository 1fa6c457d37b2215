# Any scheduler, through snakemake-executor-plugin-cluster-generic. These commands suit PBS Pro;
# replace all three here, or with --cluster-generic-submit-cmd and so on.
__use_yte__: true
__definitions__:
  - import shlex, shutil, sys
executor: cluster-generic
# Prints the job's id.
cluster-generic-submit-cmd: >-
  qsub -V -l select=1:ncpus={threads}:mem={resources.mem_mb}mb -l walltime={resources.runtime}:00
# Gets that id, and prints running, success or failed. Without it a killed job is awaited for ever.
?if shutil.which("qstat"):
  cluster-generic-status-cmd: ?shlex.quote(sys.executable) + " -m koopman_escape.study.pbs"
  cluster-generic-cancel-cmd: qdel
jobs: 100
cores: 1  # of each cluster job, so a batch's runs take turns
local-cores: 2
retries: 2  # memory and run time double at each retry
latency-wait: 60
keep-going: true
