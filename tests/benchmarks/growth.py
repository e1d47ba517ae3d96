"""Time and memory against N_t and the samples, each for a whole study on one core."""

import json
import math
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from csqlib.pipeline import identity
from tests.benchmarks.pipeline import measured
from tests.benchmarks.timing import Contender, generator, race

# 10,243 and 102,407 are prime.
SIZES = [(1024, 200_000), (1024, 2_000_000), (10_240, 20_000), (10_243, 20_000)]
SIZES += [(102_400, 2048), (102_407, 2048), (2**20, 256)]


def nanoseconds_per_site(study):
    """Of one sample: its stretch and its observables, without start-up and storage."""
    sampler, rng, batch = study.dynamics({}), generator(), max(1, 2**17 // study.n_t)
    state, observe = sampler.start(rng), study.observer(sampler, rng)
    np.empty(2**21)  # as `csqlib.blocks` does
    one = Contender("", lambda: observe(sampler.advance(state, batch, rng).x), batch * study.n_t)
    return 1e9 * np.median(race([one], 40))


def run(_):
    rows = []
    for kind in "propagator", "spectrum":
        for n_t, samples in SIZES:
            study = {"kind": kind, "n_t": n_t, "samples": samples, "chains": 1}
            with tempfile.TemporaryDirectory() as folder:
                Path(folder, "study.json").write_text(json.dumps({"studies": {"growth": study}}))
                row = measured(folder, "-c1", "--configfile", "study.json", cold=False)
            cost = nanoseconds_per_site(identity.restore(study))
            rows.append(study | row | {"ns_per_site": cost, "over_log2_n": cost / math.log2(n_t)})
    return pd.DataFrame(rows).drop(columns="chains")
