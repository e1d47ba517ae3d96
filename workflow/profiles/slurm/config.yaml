# snakemake --profile workflow/profiles/slurm all, or csq run FILE --slurm.
# Give your site's names with --default-resources slurm_partition=... slurm_account=...
__use_yte__: true
__definitions__:
  - from csq.engine.slurm import status_command
executor: slurm
jobs: 100
latency-wait: 60
slurm-status-command: ?status_command() # squeue or sacct, whichever sees the end of every job
slurm-init-seconds-before-status-checks: 5
