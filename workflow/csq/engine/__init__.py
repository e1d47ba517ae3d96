"""All that knows Snakemake: the plan, resources, jobs, and what is stale."""
