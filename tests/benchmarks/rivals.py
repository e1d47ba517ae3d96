"""csqlib beside the alternatives: one run, one core, interleaved."""

import itertools
import os
from importlib.util import find_spec

import numpy as np
import pandas as pd
from matplotlib import style
from matplotlib.figure import Figure

from csq.store.layout import style_sheets
from tests.benchmarks import phi4, propagator, spectrum
from tests.benchmarks.timing import ROUNDS, race


def run(folder, of_spectrum=(), of_propagator=(), of_phi4=(), rounds=ROUNDS):
    """Each `of_PART` has the sizes, by name, in which that part departs from its full ones."""
    os.environ["JAX_ENABLE_X64"] = "1"
    if not find_spec("blackjax"):
        print("skipping BlackJAX: `make bench-env` installs it")
    races = itertools.chain(
        spectrum.races(**dict(of_spectrum)),
        propagator.races(**dict(of_propagator)),
        phi4.races(**dict(of_phi4)),
    )
    rows = []
    for work, us, rivals in races:
        ours, *theirs = race([us, *(rival for rival, _ in rivals)], rounds)
        for (rival, target), seconds in zip(rivals, theirs, strict=True):
            low, speedup, high = np.quantile(seconds / ours, [0.25, 0.5, 0.75])
            rows.append(
                {"work": work, "ours": us.name, "rival": rival.name}
                | {"ours_s": np.median(ours), "rival_s": np.median(seconds)}
                | {"speedup": speedup, "low": low, "high": high, "target": target}
            )
    table = pd.DataFrame(rows)
    draw(table, folder / "rivals.png")
    return table


def draw(table, path):
    with style.context(style_sheets("paper")):
        figure = Figure(figsize=(7, 4.2), layout="constrained")
        ax = figure.subplots()
        names = table.work + ": " + table.ours + "\nbeside " + table.rival
        spread = [table.speedup - table.low, table.high - table.speedup]
        ax.errorbar(table.speedup, names, xerr=spread, fmt="o", ms=5, label="median and quartiles")
        ax.plot(table.target, names, "|", color="C1", ms=14, mew=1.5, label="target")
        ax.axvline(1, color="0.6", lw=0.6, zorder=0)
        ax.set(xscale="log", xlabel="the rival's time / ours")
        ax.invert_yaxis()
        figure.legend(loc="outside upper right", ncols=2, borderpad=0.6)
        figure.savefig(path, dpi=200)
