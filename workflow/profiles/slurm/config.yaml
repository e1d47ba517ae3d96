# snakemake --profile workflow/profiles/slurm all, or csq run FILE --slurm.
# Give your site's names with --default-resources slurm_partition=... slurm_account=...
executor: slurm
jobs: 100
latency-wait: 60
slurm-init-seconds-before-status-checks: 5
