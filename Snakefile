# Constrained symplectic quantization: `snakemake --cores N all`. Keys: config/README.md.

from snakemake.utils import min_version

min_version("9.27")

from csqlib.pipeline.plan import Plan

# Plan reads config/config.yaml, or the user's files in its place; `configfile:` would merge them.
plan = Plan(workflow)
layout = plan.layout
config.clear()
config.update(plan.config.resolved(), results=layout.root)


report: "workflow/report/workflow.rst"


include: "workflow/rules/runs.smk"
include: "workflow/rules/studies.smk"


rule all:
    default_target: True
    input:
        plan.figures(*plan.studies),
        layout.file(".passed"),


for study in plan.studies:

    rule:
        name:
            study
        input:
            plan.figures(study),


onstart:
    plan.lock()


onsuccess:
    print(plan.closing_words())


onerror:
    print(plan.closing_words())
