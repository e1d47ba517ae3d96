"""Time and memory against N_t and the samples, each for a whole study on one core."""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from csq import kinds
from csq.kinds.spectrum.sample import observer
from csq.studies import identity
from csqlib.flat.sampler import square_sums
from csqlib.statistics.blocks import BATCH_NUMBERS
from tests.benchmarks.pipeline import measured
from tests.benchmarks.timing import ROUNDS, Contender, generator, race

KINDS = "propagator", "spectrum"
# 10,243 and 102,407 are prime.
SIZES = [(1024, 200_000), (1024, 2_000_000), (10_240, 20_000), (10_243, 20_000)]
SIZES += [(102_400, 2048), (102_407, 2048), (2**20, 256)]


def whole(study, python):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "study.json").write_text(json.dumps({"studies": {"growth": study}}))
        return measured(python, folder, "-c1", "--configfile", "study.json", cold=False)


def sampling(run, numbers):
    """Stretches and their observables, without start-up and hdf5."""
    sampler, rng, batch = (
        kinds.of(run.kind).sampler_of(run, {}, 0),
        generator(),
        max(1, BATCH_NUMBERS // run.n_t),
    )
    state = sampler.start(rng)
    observe = observer(run, sampler.flow.manifold) if run.kind == "spectrum" else square_sums
    np.empty(2**21)  # as `csqlib.blocks` does
    batches = max(1, numbers // (batch * run.n_t))

    def work():
        for _ in range(batches):
            observe(sampler.advance(state, batch, rng).x)

    return Contender("", work, batches * batch * run.n_t)


def run(_, names=KINDS, sizes=SIZES, numbers=2**22, rounds=ROUNDS, python=sys.executable):
    """A round samples so many `numbers` that the cold cache of its first batch is no matter."""
    studies = [
        {"kind": kind, "n_t": n_t, "samples": samples, "chains": 1}
        for kind in names
        for n_t, samples in sizes
    ]
    # The pipelines go first, since a child's peak memory starts from its parent's.
    table = pd.DataFrame([study | whole(study, python) for study in studies])
    seconds = race([sampling(identity.restore(study), numbers) for study in studies], rounds)
    table["ns_per_site"] = 1e9 * np.median(seconds, axis=1)
    table["over_log2_n"] = table.ns_per_site / np.log2(table.n_t)
    return table.drop(columns="chains")
