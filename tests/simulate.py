"""The stages of a run in one process, without files."""

import math
import time
from collections import defaultdict

import numpy as np

from csq import kinds
from csq.studies import growth, identity, sampling
from csqlib.records.curves import Curves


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
    return Curves(kinds.of(run.kind).measure(run, modes, chains))


def compared(run, modes, curves):
    return {c.check: c for c in kinds.of(run.kind).compare(run, modes, curves)}


def grown(run, modes, state=None, deadline=math.inf):
    """The chains of a run's last round, and the run with that many.

    No round after the first starts past the `deadline`, in the process's CPU time.
    """
    chains, retunes = [], run.chain_count * (0,)
    while retunes:
        for index in range(len(chains), len(retunes)):
            retuned = {"retunes": np.array(retunes[index])} if retunes[index] else {}
            chains.append(sampled(run, modes | retuned, index, state))
        if not growth.grows(run):
            return run, chains
        if time.process_time() > deadline:
            break
        review = kinds.of(run.kind).review(run, modes, chains)
        retunes = run.goal.next_round(retunes, review)
    return (run.changed(chains=len(chains)) if chains else run), chains


def simulate(kind, *, judged_as=None, state=None, **keys):
    """The curves, and the checks by name. `judged_as` changes keys for the comparison alone."""
    run = make(kind, **keys)
    modes = sampling.decompose(run, quiet)
    run, chains = grown(run, modes, state)
    curves = measured(run, modes, chains)
    return curves, compared(make(kind, **keys | judged_as) if judged_as else run, modes, curves)


def verdicts(kind, **keys):
    return {name: check.verdict for name, check in simulate(kind, **keys)[1].items()}
