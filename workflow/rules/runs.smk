# The stages of one run, the same for every kind of study.


wildcard_constraints:
    run=RUN,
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
    wildcard_constraints:
        run=plan.run_to_sample,
    priority: 1
    resources:
        **plan.resources("decompose"),
    params:
        **plan.params("decompose"),
    shell:
        COMMAND


rule thermalize:
    """A chain's equilibrated state."""
    input:
        plan.inputs("thermalize"),
    output:
        layout.state("{run}", "{chain}"),
    log:
        layout.log("thermalize", "{run}-{chain}"),
    wildcard_constraints:
        run=plan.run_to_sample,
    priority: 1
    retries: plan.retries
    resources:
        **plan.resources("thermalize"),
    params:
        **plan.params("thermalize"),
    shell:
        COMMAND


rule sample:
    """A chain's block averages."""
    input:
        plan.inputs("sample"),
    output:
        layout.chain("{run}", "{chain}"),
    log:
        layout.log("sample", "{run}-{chain}"),
    wildcard_constraints:
        run=plan.run_to_sample,
    priority: 1
    retries: plan.retries
    resources:
        **plan.resources("sample"),
    params:
        **plan.params("sample"),
    shell:
        COMMAND


checkpoint:
    """Whether a run with a precision needs another round of chains."""
    name:
        plan.rule_name("review")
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
        **plan.params("review"),
    shell:
        COMMAND


rule measure:
    """Estimates with errors."""
    input:
        plan.inputs("measure"),
    output:
        layout.estimates("{run}", "{chains}"),
    log:
        layout.log("measure", "{run}-{chains}"),
    wildcard_constraints:
        chains=labels.ROUND + labels.ANALYSIS,
    resources:
        **plan.resources("measure"),
    params:
        **plan.params("measure"),
    shell:
        COMMAND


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
        **plan.params("compare"),
    shell:
        COMMAND
