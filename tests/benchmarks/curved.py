"""The curved flow's precision per CPU-second, beside complex Langevin.

The measure is 1/(error²·time). The error is the rms over t and over independent runs of the
distance from the transfer matrix, so a bias counts; `claimed` is the same from the error bars.
"""

import time

import numpy as np
import pandas as pd
from matplotlib import style
from matplotlib.figure import Figure
from numpy.polynomial import Polynomial

import csqlib
from csq.store.layout import style_sheets
from csqlib.curved import pilot
from csqlib.curved.chain import Chain
from csqlib.curved.correlator import two_point
from csqlib.curved.gaussian import best_gaussian
from csqlib.curved.weight import Weight
from csqlib.exact.transfer import Ring
from csqlib.sampling.chains import blocks_of
from tests.benchmarks.langevin import Langevin
from tests.benchmarks.timing import generator

# t_max, and the seconds and number of each method's runs.
RACES = [(0.4, 0.5, 4), (1, 0.5, 24), (1.6, 1, 6), (2.4, 1.5, 4), (4, 3, 8)]
BLOCK = 100  # samples
FORMS = {
    "plain Langevin": [("plain", 0.005), ("plain", 0.02)],
    "kernel Langevin": [
        (rule, h) for rule in ("heun", "leimkuhler") for h in (0.02, 0.05, 0.1, 0.2)
    ],
}


def until(seconds, block):
    start, blocks = time.process_time(), []
    while time.process_time() - start < seconds or len(blocks) < 4:
        blocks.append(block())
    return blocks


def blocks_on(gaussian, n_t, tuning, rng):
    """The means over one block after another, on one manifold."""
    chain, ways = Chain(gaussian, tuning), two_point(gaussian, tuning.response, n_t)
    state = chain.advance(chain.start(rng), 128, rng).state
    observe = chain.observer(lambda z, u: {"_ways": ways(z, u)[:, 0]})

    def block():
        nonlocal state
        state, readings, _ = chain.advance(state, BLOCK, rng)
        return {name: total / BLOCK for name, total in observe(readings).items()}

    return block


def as_stored(blocks):
    stored = {name: np.array([block[name] for block in blocks]) for name in blocks[0]}
    return stored | {"_samples": np.full(len(blocks), BLOCK)}


def ours(gaussian, n_t, tunings, seconds, rng):
    """C and its error as `simulate` has them, from as many samples on either manifold."""
    shallow, deep = (blocks_on(gaussian, n_t, tuning, rng) for tuning in tunings)
    pairs = until(seconds, lambda: (shallow(), deep()))
    chains = [as_stored(blocks) for blocks in zip(*pairs, strict=True)]
    found = csqlib.jackknife(blocks_of(chains)["two_point"])
    return found.value, abs(found.error)


def theirs(langevin, way, seconds, rng):
    langevin.block(rng, 128)
    found = csqlib.jackknife(
        langevin.estimates(until(seconds, lambda: langevin.block(rng, 200)))[way]
    )
    return found.value, abs(found.error)


def race(t_max, seconds, count):
    n_t, rng = round(t_max / 0.2), generator()
    action = csqlib.Oscillator(0.2, 1, 1, potential={4: 1}).thermal(n_t, 1, "triangle")
    gaussian = best_gaussian(Weight.of(action, 1, ()))
    exact = Ring(Polynomial([0, 0, 0.5, 0, 1])).lattice(n_t, 0.2, 1).value[0]
    start = time.process_time()
    tunings = pilot.pilot(gaussian, 20_000, rng)
    notes = {"curved flow": f"pilot {time.process_time() - start:.1f} s"}
    methods = {"curved flow": lambda: ours(gaussian, n_t, tunings, seconds, rng)}

    for name, forms in FORMS.items():  # tuned with the exact answer in hand, which we never are
        tried = []
        for form in forms:
            langevin = Langevin(gaussian, n_t, *form)
            langevin.block(rng, 128)
            runs = [
                langevin.estimates(until(min(seconds, 0.5), lambda s=langevin: s.block(rng, 200)))
                for _ in range(4 if t_max == 1 else 1)
            ]
            misses = np.mean([[abs(w.mean(0) - exact) ** 2 for w in run] for run in runs], (0, 2))
            tried += [(miss, way, form, langevin) for way, miss in enumerate(misses)]
        _, way, form, langevin = min(tried, key=lambda trial: trial[0])
        notes[name] = f"{form[0]}, step {form[1]}" + ", by parts" * way
        methods[name] = lambda s=langevin, way=way: theirs(s, way, seconds, rng)

    runs = [[method() for method in methods.values()] for _ in range(count)]  # interleaved
    for name, (values, errors) in zip(methods, np.array(runs).transpose(1, 2, 0, 3), strict=True):
        distance, claimed = (np.sqrt(np.mean(abs(z) ** 2)) for z in (values - exact, errors))
        row = {"work": f"t_max = {t_max}", "method": name, "t_max": t_max, "seconds": seconds}
        yield row | {
            "distance": distance,
            "claimed": claimed,
            "merit": 1 / (distance**2 * seconds),
            "note": notes[name],
        }


def run(folder, races=RACES):
    csqlib.expectation(csqlib.Action([[1j]], potential={2: 1}), np.square, samples=2048)  # compiles
    table = pd.DataFrame([row for case in races for row in race(*case)])
    draw(table, folder / "langevin.png")
    return table.drop(columns="t_max")


def draw(table, path):
    with style.context(style_sheets("paper")):
        figure = Figure(figsize=(4.2, 2.9), layout="constrained")
        ax = figure.subplots()
        for (name, rows), marker in zip(table.groupby("method", sort=False), "osD", strict=True):
            ax.plot(rows.t_max, rows.distance, marker=marker, ms=4, label=name)
        ax.set(
            xlabel=r"$t_\mathrm{max}$", ylabel="rms distance from the exact $C(t)$", yscale="log"
        )
        ax.set_title(r"$V = q^2/2 + q^4$, $\beta = 1$; equal CPU time at each $t_\mathrm{max}$")
        ax.legend(loc="lower right")
        figure.savefig(path, dpi=200)
