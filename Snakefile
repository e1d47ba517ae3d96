# Constrained symplectic quantization: `snakemake --cores N all`. Keys: config/README.md.


include: "workflow/plan.smk"


rule all:
    input:
        plan.everything(),
