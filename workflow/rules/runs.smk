# The stages of one run, the same for every kind of study.


wildcard_constraints:
    run=r"\w+-[0-9a-f]{12}",
    chain=labels.CHAIN,
    chains=labels.ROUND,


rule decompose:
    """The dense route's decomposition, shared by the run's chains and stages."""
    input:
        plan.inputs("decompose"),
    output:
        layout.modes("{run}"),
    log:
        layout.log("decompose", "{run}"),
    priority: 1
    resources:
        **plan.resources("decompose"),
    params:
        task=plan.task("decompose"),
    shell:
        plan.command("decompose")


rule thermalize:
    """A chain's equilibrated state."""
    input:
        plan.inputs("thermalize"),
    output:
        layout.state("{run}", "{chain}"),
    log:
        layout.log("thermalize", "{run}-{chain}"),
    priority: 1
    resources:
        **plan.resources("thermalize"),
    params:
        task=plan.task("thermalize"),
    shell:
        plan.command("thermalize")


rule sample:
    """A chain's block averages."""
    input:
        plan.inputs("sample"),
    output:
        layout.chain("{run}", "{chain}"),
    log:
        layout.log("sample", "{run}-{chain}"),
    priority: 1
    resources:
        **plan.resources("sample"),
    params:
        task=plan.task("sample"),
    shell:
        plan.command("sample")


checkpoint:
    """Whether a run with a precision needs another round of chains."""
    name:
        plan.review_rule
    input:
        plan.inputs("review"),
    output:
        layout.review("{run}", "{chains}"),
    log:
        layout.log("review", "{run}-{chains}"),
    priority: 1
    resources:
        **plan.resources("review"),
    params:
        task=plan.task("review"),
    shell:
        plan.command("review")


rule measure:
    """Estimates with errors."""
    input:
        plan.inputs("measure"),
    output:
        layout.estimates("{run}", "{chains}"),
    log:
        layout.log("measure", "{run}-{chains}"),
    resources:
        **plan.resources("measure"),
    params:
        task=plan.task("measure"),
    shell:
        plan.command("measure")


rule compare_to_exact:
    """Exact values and verdicts."""
    input:
        plan.inputs("compare"),
    output:
        layout.comparison("{run}", "{chains}"),
    log:
        layout.log("compare", "{run}-{chains}"),
    wildcard_constraints:
        chains=labels.GOAL,
    resources:
        **plan.resources("compare"),
    params:
        task=plan.task("compare"),
    shell:
        plan.command("compare")
