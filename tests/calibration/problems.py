"""Random problems that have exact answers. Each follows from the draw's seed and its own number."""

import math
import re
from typing import NamedTuple

import numpy as np

from csqlib.expressions.evaluation import written
from csqlib.model.resolution import finer_spacing
from csqlib.thermal import hartree
from tests.calibration.running import problem_of

SPACING = 0.2
SAMPLES = 4096  # of the first round
MAX_SAMPLES = 16 * SAMPLES  # an eighth of the default
PRECISION = 0.05
# A fixed frame has to be forced on lattices so small, and on a longer one it costs ten times more.
LONGEST_FIXED = 3.0
MOST_LINKS = 60  # forward ones, under a sharp drive
SHARP_DRIVES = "pulse", "aliased", "pulse on a slow drive", "fast"


class Draw(NamedTuple):
    kind: str
    keys: dict  # of the problem and of its simulation
    own_frames: bool | None  # None leaves it to the pilot


class Size(NamedTuple):
    """The most that is drawn. A field keeps at least four sites."""

    t_max: float = math.inf
    sites: float = math.inf


FULL = Size()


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


def drive(rng, problem):
    """A force or a modulated frequency; half of them in resonance with Hartree's frequency."""
    omega = hartree.thermal(problem.theory, problem.a, problem.beta).mass.item()
    power = int(rng.choice([1, 2]))
    w = power * omega * (1 if rng.random() < 0.5 else log_uniform(rng, 0.3, 1.5))
    amplitude = log_uniform(rng, 0.3, 2) if power == 1 else log_uniform(rng, 0.1, 0.6)
    return f"{amplitude}*{rng.choice(['sin', 'cos'])}({w:.3g}*t)*q^{power}", w


def operator(rng):
    return str(rng.choice(["q^2", "q^2 + q", "q^3"], p=[0.6, 0.25, 0.15]))


def advised_spacing(kind, keys):
    """The spacing that a user ends with, who follows each refusal and then `csq check`."""
    a = keys["a"]
    for _ in range(8):
        try:
            finer = finer_spacing(problem_of(kind, **keys | {"a": a}))
        except ValueError as refusal:
            if not (advice := re.search(r"take a: ([\d.]+)/(\d+)", str(refusal))):
                raise
            a = float(advice[1]) / int(advice[2])
        else:
            if finer is None:
                return a
            a = finer
    raise RuntimeError(f"the advice on the spacing never ends, for {keys}")


def draw(seed, number, links=None, size=FULL):
    """One to three sites. Unless the links are given, every other problem has improved ones."""
    rng = np.random.default_rng([seed, number])
    sites = min(int(rng.choice([1, 2, 3], p=[0.82, 0.13, 0.05])), size.sites)
    frequency, terms = potential(rng)
    # The transfer matrix of several sites is out of reach where they are hot.
    beta = log_uniform(rng, {1: 0.3, 2: 0.6, 3: 1.5}[sites], 8)
    t_max = round(SPACING * int(rng.integers(3, {1: 25, 2: 18, 3: 12}[sites], endpoint=True)), 6)
    t_max = min(t_max, size.t_max)
    keys = {"potential": written(terms), "beta": beta, "t_max": t_max, "a": SPACING, "seed": seed}
    keys |= {"samples": SAMPLES, "precision": PRECISION, "max_samples": MAX_SAMPLES}
    keys["links"] = links or ("plain", "improved")[number % 2]
    if sites == 1:
        kind, keys["omega"] = "anharmonic", frequency
    else:
        kind = "thermal_field"
        keys |= {"n_x": sites, "a_x": 1.0, "mass": frequency}
    contour = rng.choice(["triangle", "keldysh", "quench", "drive"], p=[0.5, 0.1, 0.15, 0.25])
    if contour == "quench":
        keys["quench"] = quench(rng, terms[4])
    elif contour == "drive":
        keys["drive"], w = drive(rng, problem_of(kind, **keys))
        keys["a"] = t_max / math.ceil(t_max * max(1 / SPACING, w / 0.9) - 1e-9)
    elif sites == 1:
        keys["contour"] = str(contour)
    if rng.random() < 0.5:
        keys["operators"] = {"O": operator(rng)}
    keys["a"] = advised_spacing(kind, keys)
    if t_max <= LONGEST_FIXED and rng.random() < 0.4:
        return Draw(kind, keys | {"samples": SAMPLES // 4}, own_frames=False)
    return Draw(kind, keys, own_frames=True)


def draw_field(seed, number, size=FULL):
    """A ring of 4 to 8 sites, or 2 × 2. Larger ones are colder and looser, for `rings`' sake."""
    rng = np.random.default_rng([seed, number, 1])
    shapes = [(4, 1), (2, 2), (5, 1), (6, 1), (7, 1), (8, 1)]
    n_x, dimensions = shapes[rng.choice(6, p=[0.3, 0.3, 0.15, 0.13, 0.06, 0.06])]
    if n_x**dimensions > size.sites:
        n_x, dimensions = shapes[0]
    sites = n_x**dimensions
    mass, terms = potential(rng, two_wells=0.5 if sites <= 6 else 0.3)
    a_x = log_uniform(rng, {4: 0.5, 5: 0.7, 6: 1.2}.get(sites, 2), 5)
    beta = log_uniform(rng, {4: 0.8, 5: 1.3, 6: 2}.get(sites, 3), 5)
    t_max = round(SPACING * int(rng.integers(3, 10, endpoint=True)), 6)
    t_max = min(t_max, size.t_max)
    keys = {"potential": written(terms), "mass": mass, "beta": beta, "t_max": t_max, "a": SPACING}
    keys |= {"n_x": n_x, "dimensions": dimensions, "a_x": a_x, "links": "plain", "seed": seed}
    keys |= {"samples": SAMPLES // 8, "precision": PRECISION, "max_samples": MAX_SAMPLES}
    keys["a"] = finer_spacing(problem_of("thermal_field", **keys)) or SPACING
    return Draw("thermal_field", keys, own_frames=None)


def named_potential(rng):
    """In two components: coupled oscillators, up to four wells, or a tilted ring of minima."""
    first, second = (log_uniform(rng, 0.05, 0.6) for _ in range(2))
    shape = rng.choice(["one well", "wells", "ring"], p=[0.5, 0.3, 0.2])
    if shape == "ring":
        return f"{first}*q^4 - {log_uniform(rng, 0.3, 1.5)}*q^2 + {rng.uniform(-0.5, 0.5):.2f}*q1"
    signs = (1, 1) if shape == "one well" else (-1, rng.choice([1, -1]))
    squares = [sign * log_uniform(rng, 0.2, 1.5) for sign in signs]
    terms = [f"{first}*q1^4", f"{second}*q2^4", f"{squares[0]}*q1^2", f"{squares[1]}*q2^2"]
    terms.append(f"{rng.uniform(-1, 5) * math.sqrt(first * second):.3f}*q1^2*q2^2")
    for monomial in "q1*q2", "q2", "q1^2*q2":
        if rng.random() < 0.35:
            terms.append(f"{rng.uniform(-0.3, 0.3):.2f}*{monomial}")
    return " + ".join(terms)


def draw_components(seed, number, size=FULL):
    """One site: with O(N) symmetry and N up to 6, or in turn with two named components."""
    rng, is_named = np.random.default_rng([seed, number, 2]), number % 2
    N = 2 if is_named else int(rng.choice([2, 3, 4, 6]))
    t_max = round(SPACING * int(rng.integers(3, 16, endpoint=True)), 6)
    t_max = min(t_max, size.t_max)
    keys = {"components": N, "t_max": t_max, "a": SPACING, "beta": log_uniform(rng, 0.5, 4)}
    keys |= {"samples": SAMPLES // 2, "precision": PRECISION, "max_samples": MAX_SAMPLES}
    keys |= {"links": str(rng.choice(["plain", "improved"])), "seed": seed}
    if is_named:
        keys |= {"omega": 0.0, "potential": named_potential(rng)}
    else:
        keys["omega"], terms = potential(rng)
        keys["potential"] = written({2: terms.get(2, 0), 4: round(2 * terms[4] / N, 4)})
    change = rng.choice(["q1", "q2^2", "q1*q2"]) if is_named else "q^2"
    contour = rng.choice(["triangle", "keldysh", "quench", "drive"], p=[0.55, 0.1, 0.15, 0.2])
    if contour == "quench":
        keys["quench"] = f"{log_uniform(rng, 0.2, 1.2)}*{change}"
    elif contour == "drive":
        keys["drive"] = f"{log_uniform(rng, 0.1, 0.6)}*sin({rng.uniform(1, 4):.2f}*t)*{change}"
    else:
        keys["contour"] = str(contour)
    if rng.random() < 0.5:
        keys["operators"] = {"O": str(rng.choice(["q^2", "q1*q2", "q1^2"])) if is_named else "q^2"}
    keys["a"] = advised_spacing("anharmonic", keys)
    return Draw("anharmonic", keys, own_frames=None)


def sharp_drive(rng, sort, t_max):
    """A force, or in a quarter a change of the frequency, that links of `SPACING` may miss.

    An aliased one has whole periods on each of those links, so that their ends see a constant.
    """
    power = int(rng.choice([1, 2], p=[0.75, 0.25]))
    wave = rng.choice(["sin", "cos"])
    if sort == "aliased":
        periods = int(rng.integers(1, 4, endpoint=True))
        ramp, height = log_uniform(rng, 0.5, 3), log_uniform(rng, 0.1, 3)
        factor = f"{ramp}*t + {height}*{wave}({2 * periods / SPACING:g}*pi*t)"
    elif sort == "fast":
        factor = f"{log_uniform(rng, 1, 10)}*{wave}({log_uniform(rng, 6, 60)}*t)"
    else:
        width, area = log_uniform(rng, 0.03, 0.5), log_uniform(rng, 0.2, 1.5)
        height, middle = area / (width * math.sqrt(math.pi)), rng.uniform(0.1, 0.8) * t_max
        factor = f"{height:.3g}*exp(-((t - {middle:.3f})/{width})^2)"
        if sort == "pulse on a slow drive":
            factor += f" + {log_uniform(rng, 0.2, 2)}*{wave}({log_uniform(rng, 0.5, 2)}*t)"
    return f"({factor})*q^{power}"


def draw_drive(seed, number, size=FULL):
    """One site, under each of the `SHARP_DRIVES` in turn, and then on the other kind of links.

    It is drawn again until the advised spacing takes no more than `MOST_LINKS`.
    """
    rng = np.random.default_rng([seed, number, 3])
    lap, sort = divmod(number, len(SHARP_DRIVES))
    for _ in range(100):
        frequency, terms = potential(rng)
        t_max = min(round(SPACING * int(rng.integers(2, 6, endpoint=True)), 6), size.t_max)
        keys = {"omega": frequency, "potential": written(terms), "t_max": t_max, "a": SPACING}
        keys |= {"beta": log_uniform(rng, 0.3, 1.5), "links": ("improved", "plain")[lap % 2]}
        keys |= {"samples": SAMPLES // 2, "precision": PRECISION, "max_samples": MAX_SAMPLES}
        keys |= {"drive": sharp_drive(rng, SHARP_DRIVES[sort], t_max), "seed": seed}
        try:
            keys["a"] = advised_spacing("anharmonic", keys)
        except ValueError as refusal:
            if "drive" not in str(refusal):
                raise
            continue  # no lattice in reach would do
        if round(t_max / keys["a"]) <= MOST_LINKS:
            return Draw("anharmonic", keys, own_frames=None)
    raise RuntimeError(f"no drive of the sort {SHARP_DRIVES[sort]!r} fits on {MOST_LINKS} links")
