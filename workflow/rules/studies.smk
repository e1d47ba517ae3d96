# From runs to tables, figures and the summary.

import re


wildcard_constraints:
    study="|".join(map(re.escape, plan.studies)),


localrules:
    judge,
    gallery,


rule tabulate:
    """A study's plotted numbers and checks."""
    input:
        plan.comparisons,
        plan.changes("tabulate"),
    output:
        layout.table("{study}"),
        layout.checks("{study}"),
        layout.checks("{study}", "txt"),
    log:
        layout.log("tabulate", "{study}"),
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=plan.memory("tabulate"),
        runtime=plan.runtime("tabulate"),
    params:
        task=plan.task("tabulate"),
    shell:
        plan.command("tabulate")


rule figure:
    """A study's figure, whatever its verdicts."""
    input:
        plan.tables,
        plan.changes("figure"),
    output:
        layout.figure("{study}", "pdf"),
        report(
            layout.figure("{study}", "png"),
            caption="../report/figure.rst",
            category="Figures",
            labels={"study": "{study}"},
        ),
    log:
        layout.log("figure", "{study}"),
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=plan.memory("figure"),
        runtime=plan.runtime("figure"),
    params:
        task=plan.task("figure"),
        caption=plan.caption,
        checks=lambda wildcards: layout.checks(wildcards.study, "txt"),
    shell:
        plan.command("figure")


rule summarize:
    """All verdicts, the macros and the provenance."""
    input:
        plan.figures(*plan.studies),
        [layout.checks(study) for study in plan.studies],
        plan.changes("summarize"),
    output:
        report(
            layout.file("summary.csv"),
            caption="../report/summary.rst",
            category="Verdicts",
            labels={"table": "all checks"},
        ),
        layout.file("summary.txt"),
        layout.file("definitions.tex"),
        layout.file("provenance.json"),
    log:
        layout.log("summarize"),
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=plan.memory("summarize"),
        runtime=plan.runtime("summarize"),
    params:
        task=plan.task("summarize"),
    shell:
        plan.command("summarize")


rule judge:
    """Stop on a `fail`, once everything is drawn and summarised."""
    input:
        layout.file("summary.csv"),
    output:
        touch(layout.file(".passed")),
    log:
        layout.log("judge"),
    conda:
        "../../envs/environment.yaml"
    shell:
        '"$CSQ_PYTHON" -P "$CSQ_SCRIPTS/judge.py" {input:q} {log:q}'


rule gallery:
    """Refresh the pictures that the README shows."""
    input:
        [layout.figure(study, "png") for study in plan.studies],
    log:
        layout.log("gallery"),
    conda:
        "../../envs/environment.yaml"
    shell:
        '"$CSQ_PYTHON" -P "$CSQ_SCRIPTS/gallery.py" docs/gallery {input:q} >{log:q}'
