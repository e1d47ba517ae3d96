"""The stages of a run in one process, without files."""

from collections import defaultdict

import numpy as np

from csqlib import State
from csqlib.pipeline import identity
from csqlib.studies.base import Curves


def quiet(_):
    pass


def make(kind, **keys):
    return identity.restore({"kind": kind, **keys})


def sampled(run, modes, index, state=None):
    thermal = run.thermalize(modes, identity.generator(run, index, "thermalize"), quiet)
    state = state or State(thermal["x"], thermal["p"])
    stacks = defaultdict(list, history=[thermal["history"]])
    for named in run.sample(modes, state, identity.generator(run, index, "sample"), quiet):
        for name, row in named.items():
            stacks[name].append(row)
    return {name: np.array(rows) for name, rows in stacks.items()}


def simulate(kind, *, judged_as=None, state=None, **keys):
    """The curves, and the checks by name. `judged_as` changes keys for the comparison alone."""
    run = make(kind, **keys)
    modes = run.decompose() if run.cost().dense else {}
    chains = [sampled(run, modes, index, state) for index in range(run.chain_count)]
    curves = Curves(run.measure(modes, chains))
    checks = make(kind, **keys | (judged_as or {})).compare(modes, curves)
    return curves, {check.check: check for check in checks}


def verdicts(kind, **keys):
    return {name: check.verdict for name, check in simulate(kind, **keys)[1].items()}
