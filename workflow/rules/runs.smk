# The stages of one run, the same for every kind of study.


wildcard_constraints:
    run=r"\w+-[0-9a-f]{12}",
    chain=r"\d+",
    chains=r"\d+",


rule decompose:
    """The dense route's decomposition, shared by the run's chains and stages."""
    input:
        plan.changes("decompose"),
    output:
        layout.modes("{run}"),
    log:
        layout.log("decompose", "{run}"),
    priority: 1
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=plan.memory("decompose"),
        runtime=plan.runtime("decompose"),
    params:
        task=plan.task("decompose"),
    shell:
        plan.command("decompose")


rule thermalize:
    """A chain's equilibrated state."""
    input:
        plan.modes,
        plan.changes("thermalize"),
    output:
        layout.state("{run}", "{chain}"),
    log:
        layout.log("thermalize", "{run}-{chain}"),
    priority: 1
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=plan.memory("thermalize"),
        runtime=plan.runtime("thermalize"),
    params:
        task=plan.task("thermalize"),
    shell:
        plan.command("thermalize")


rule sample:
    """A chain's block averages."""
    input:
        plan.modes,
        layout.state("{run}", "{chain}"),
        plan.changes("sample"),
    output:
        layout.chain("{run}", "{chain}"),
    log:
        layout.log("sample", "{run}-{chain}"),
    priority: 1
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=plan.memory("sample"),
        runtime=plan.runtime("sample"),
    params:
        task=plan.task("sample"),
    shell:
        plan.command("sample")


rule measure:
    """Estimates with errors."""
    input:
        plan.modes,
        plan.chains,
        plan.changes("measure"),
    output:
        layout.estimates("{run}", "{chains}"),
    log:
        layout.log("measure", "{run}-{chains}"),
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=plan.memory("measure"),
        runtime=plan.runtime("measure"),
    params:
        task=plan.task("measure"),
    shell:
        plan.command("measure")


rule compare_to_exact:
    """Exact values and verdicts."""
    input:
        plan.modes,
        layout.estimates("{run}", "{chains}"),
        plan.changes("compare"),
    output:
        layout.comparison("{run}", "{chains}"),
    log:
        layout.log("compare", "{run}-{chains}"),
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=plan.memory("compare"),
        runtime=plan.runtime("compare"),
    params:
        task=plan.task("compare"),
    shell:
        plan.command("compare")
