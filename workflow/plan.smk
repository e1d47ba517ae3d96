# The config, and a target for each of its studies. The Snakefile adds `all`.
# Snakemake puts this file's folder on the path, so a checkout runs its own `csq`.

import re

from csq.engine import interrupts

interrupts.handle(at_once=False)  # before the slow imports

from csq.engine.plan import COMMAND, RUN, Plan
from csq.store import labels

plan = Plan(workflow, config, checkpoints)
layout, studies = plan.layout, plan.config.studies
config = plan.config.resolved() | {"results": layout.root}  # as the report shows it


# A host workflow describes its report itself.
if not plan.is_module:

    report: "report/workflow.rst"


include: "rules/runs.smk"
include: "rules/studies.smk"


if "paper" not in studies:

    rule paper:
        input:
            plan.paper,


for study in studies:

    rule:
        name:
            study
        input:
            plan.products(study),
