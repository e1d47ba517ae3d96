# Snakemake applies this profile by itself, since it lies beside the Snakefile.
scheduler: greedy # the default one starts a solver for every batch of jobs
rerun-incomplete: true
nolock: true # the Snakefile takes a lock of its own, which a killed run does not leave behind
