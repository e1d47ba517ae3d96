# From runs to tables, figures and the summary.


wildcard_constraints:
    study="|".join(map(re.escape, studies)),


localrules:
    judge,
    gallery,


rule tabulate:
    """A study's plotted numbers and checks."""
    input:
        plan.inputs("tabulate"),
    output:
        layout.table("{study}"),
        layout.checks("{study}"),
        layout.checks("{study}", "txt"),
    log:
        layout.log("tabulate", "{study}"),
    resources:
        **plan.resources("tabulate"),
    params:
        task=plan.task("tabulate"),
    shell:
        plan.command("tabulate")


rule figure:
    """A study's figure, whatever its verdicts."""
    input:
        plan.inputs("figure"),
    output:
        layout.figure("{study}", "pdf"),
        report(
            layout.figure("{study}", "png"),
            caption="../report/figure.rst",
            category="Figures",
            labels=plan.report_labels,
        ),
    log:
        layout.log("figure", "{study}"),
    resources:
        **plan.resources("figure"),
    params:
        task=plan.task("figure"),
        caption=plan.caption,
        checks=lambda wildcards: session.layout.checks(wildcards.study, "txt"),
    shell:
        plan.command("figure")


rule summarize:
    """All verdicts, the macros and the provenance."""
    input:
        plan.inputs("summarize"),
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
    resources:
        **plan.resources("summarize"),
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
    shell:
        plan.script("judge", "{input:q} {log:q}")


rule gallery:
    """Refresh the pictures that the README shows."""
    input:
        [layout.figure(study, "png") for study in studies],
    log:
        layout.log("gallery"),
    shell:
        plan.script("gallery", "docs/gallery {input:q} >{log:q}")
