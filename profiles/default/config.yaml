# Snakemake reads this profile unless --workflow-profile names another.
cores: all
rerun-incomplete: true
show-failed-logs: true
# The workflow takes a lock of its own, which needs no --unlock after a run was killed.
nolock: true
