"""The stages of a run in one process, without files."""

from collections import defaultdict

import numpy as np

from csq import kinds
from csq.store.curves import Curves
from csq.studies import identity, sampling


def quiet(_):
    pass


def make(kind, **keys):
    return identity.restore({"kind": kind, **keys})


def sampled(run, modes, index, state=None):
    start = sampling.thermalize(run, modes, index, quiet) | (state._asdict() if state else {})
    stacks = defaultdict(list)
    for named in sampling.sample(run, modes, index, start, quiet):
        for name, row in named.items():
            stacks[name].append(row)
    return {name: np.array(rows) for name, rows in stacks.items()}


def measured(run, modes, chains):
    return Curves(kinds.stage(run.kind, "measure").measure(run, modes, chains))


def compared(run, modes, curves):
    return {c.check: c for c in kinds.stage(run.kind, "compare").compare(run, modes, curves)}


def simulate(kind, *, judged_as=None, state=None, **keys):
    """The curves, and the checks by name. `judged_as` changes keys for the comparison alone."""
    run = make(kind, **keys)
    modes = sampling.decompose(run, quiet)
    curves = measured(run, modes, [sampled(run, modes, n, state) for n in range(run.chain_count)])
    return curves, compared(make(kind, **keys | (judged_as or {})), modes, curves)


def verdicts(kind, **keys):
    return {name: check.verdict for name, check in simulate(kind, **keys)[1].items()}
