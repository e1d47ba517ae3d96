# Constrained symplectic quantization: `snakemake --cores N all`. Keys: config/README.md.


include: "workflow/Snakefile"


workflow.default_target = "all"  # an included file's default does not carry over
