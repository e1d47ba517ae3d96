"""Random problems that have exact answers. Each follows from the draw's seed and its own number."""

import math
from typing import NamedTuple

import numpy as np

from csq.inputs.expressions import written
from csqlib.real import hartree
from tests.simulate import make

SPACING = 0.2
SAMPLES = 4096  # of the first round
MAX_SAMPLES = 16 * SAMPLES  # an eighth of the default
PRECISION = 0.05
# A fixed frame has to be forced on lattices so small, and on a longer one it costs ten times more.
LONGEST_FIXED = 3.0


class Problem(NamedTuple):
    kind: str
    keys: dict
    own_frames: bool | None  # None leaves it to the pilot


def log_uniform(rng, low, high):
    return float(f"{math.exp(rng.uniform(math.log(low), math.log(high))):.3g}")


def potential(rng, two_wells=0.3):
    """The harmonic frequency, and the rest of V."""
    if rng.random() < two_wells:
        frequency, terms = 0.0, {2: -log_uniform(rng, 0.3, 1.5), 4: log_uniform(rng, 0.06, 0.6)}
    else:
        frequency, terms = log_uniform(rng, 0.5, 1.5), {4: log_uniform(rng, 0.03, 1.5)}
    if rng.random() < 0.5:
        terms[3] = round(rng.uniform(-1.1, 1.1) * terms[4], 3)
    return frequency, terms


def quench(rng, quartic):
    """A force that is let go, a jump in the frequency, or one in the interaction."""
    force, stiffness = rng.uniform(-2, 2), rng.uniform(0.2, 1.5)
    choices = {1: force}, {2: stiffness}, {4: rng.uniform(0.3, 2) * quartic}
    return written({k: round(c, 3) for k, c in choices[rng.integers(3)].items()})


def drive(rng, run):
    """A force or a modulated frequency; half of them in resonance with Hartree's frequency."""
    omega = hartree.thermal(run.field, run.a, run.beta).mass
    power = int(rng.choice([1, 2]))
    w = power * omega * (1 if rng.random() < 0.5 else log_uniform(rng, 0.3, 1.5))
    amplitude = log_uniform(rng, 0.3, 2) if power == 1 else log_uniform(rng, 0.1, 0.6)
    return f"{amplitude}*{rng.choice(['sin', 'cos'])}({w:.3g}*t)*q^{power}", w


def operator(rng):
    return str(rng.choice(["q^2", "q^2 + q", "q^3"], p=[0.6, 0.25, 0.15]))


def draw(seed, number):
    rng = np.random.default_rng([seed, number])
    sites = int(rng.choice([1, 2, 3], p=[0.82, 0.13, 0.05]))
    frequency, terms = potential(rng)
    # The transfer matrix of several sites is out of reach where they are hot.
    beta = log_uniform(rng, {1: 0.3, 2: 0.6, 3: 1.5}[sites], 8)
    t_max = round(SPACING * int(rng.integers(3, {1: 25, 2: 18, 3: 12}[sites], endpoint=True)), 6)
    keys = {"potential": written(terms), "beta": beta, "t_max": t_max, "a": SPACING, "seed": seed}
    keys |= {"samples": SAMPLES, "precision": PRECISION, "max_samples": MAX_SAMPLES}
    if sites == 1:
        kind, keys["omega"] = "anharmonic", frequency
    else:
        kind = "thermal_field"
        keys |= {"n_x": sites, "a_x": 1.0, "mass": frequency}
    contour = rng.choice(["triangle", "keldysh", "quench", "drive"], p=[0.5, 0.1, 0.15, 0.25])
    if contour == "quench":
        keys["quench"] = quench(rng, terms[4])
    elif contour == "drive":
        keys["drive"], w = drive(rng, make(kind, **keys))
        keys["a"] = t_max / math.ceil(t_max * max(1 / SPACING, w / 0.9) - 1e-9)
    elif sites == 1:
        keys["contour"] = str(contour)
    if rng.random() < 0.5:
        keys["operators"] = {"O": operator(rng)}
    keys["a"] = make(kind, **keys).finer_spacing() or keys["a"]  # as `csq check` advises
    if t_max <= LONGEST_FIXED and rng.random() < 0.4:
        return Problem(kind, keys | {"samples": SAMPLES // 4}, own_frames=False)
    return Problem(kind, keys, own_frames=True)


def draw_field(seed, number):
    """A ring of 4 to 8 sites, or 2 × 2. Larger ones are colder and looser, for `rings`' sake."""
    rng = np.random.default_rng([seed, number, 1])
    shapes = [(4, 1), (2, 2), (5, 1), (6, 1), (7, 1), (8, 1)]
    n_x, dimensions = shapes[rng.choice(6, p=[0.3, 0.3, 0.15, 0.13, 0.06, 0.06])]
    sites = n_x**dimensions
    mass, terms = potential(rng, two_wells=0.5 if sites <= 6 else 0.3)
    a_x = log_uniform(rng, {4: 0.5, 5: 0.7, 6: 1.2}.get(sites, 2), 5)
    beta = log_uniform(rng, {4: 0.8, 5: 1.3, 6: 2}.get(sites, 3), 5)
    t_max = round(SPACING * int(rng.integers(3, 10, endpoint=True)), 6)
    keys = {"potential": written(terms), "mass": mass, "beta": beta, "t_max": t_max, "a": SPACING}
    keys |= {"n_x": n_x, "dimensions": dimensions, "a_x": a_x, "seed": seed}
    keys |= {"samples": SAMPLES // 8, "precision": PRECISION, "max_samples": MAX_SAMPLES}
    keys["a"] = make("thermal_field", **keys).finer_spacing() or SPACING
    return Problem("thermal_field", keys, own_frames=None)
