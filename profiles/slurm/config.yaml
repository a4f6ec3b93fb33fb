# snakemake --workflow-profile profiles/slurm --config preset=large
# The checkout and its environment must be on a file system that the nodes share.
executor: slurm
jobs: 200
cores: 200
latency-wait: 60
retries: 1
rerun-incomplete: true
show-failed-logs: true
nolock: true
default-resources:
  mem_mb: 2000
  runtime: 30
  # slurm_account: my_account
  # slurm_partition: my_partition
set-threads:
  timing: 1
set-resources:
  timing:
    slurm_extra: "'--exclusive'"
