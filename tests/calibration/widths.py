"""The embedding's widths and late C against molecular dynamics, on nearly classical fields.

    python -m tests.calibration.widths [--seed 3] [--fields 10]

The dynamics shares no code with csqlib. A field takes about a CPU-minute.
"""

import argparse
import warnings

import numba
import numpy as np

import csqlib

BETA = 0.1  # βω is then under 0.4 for every mode, so quantum corrections are about 1%
LATE = 24  # the last time at which C is compared
STEP, STRIDE = 0.04, 5  # of the leapfrog, and between two readings
ROWS = {
    "embedded": ("damping", "two_point_late"),
    "resummed": ("resummed_damping", "resummed_late"),
}


def drawn(rng):
    """V = λφ⁴ + ½m²φ² with a given Hartree mass, from moderate to strong coupling."""
    dimensions = int(rng.integers(2, 4))
    n_x = int(rng.choice({2: [16, 24], 3: [8, 10]}[dimensions]))
    strongest = {2: 0.12, 3: 0.25}[dimensions]  # past that the transition is near
    coupling, mass = round(rng.uniform(0.05, strongest), 3), rng.uniform(0.9, 1.6)
    along_axis = 4 * np.sin(np.pi * np.arange(n_x) / n_x) ** 2
    k_squared = sum(np.meshgrid(*dimensions * [along_axis]))
    bare = mass**2 - 12 * coupling / BETA * np.mean(1 / (mass**2 + k_squared))
    return {
        "dimensions": dimensions,
        "n_x": n_x,
        "potential": {4: coupling, 2: round(float(bare) / 2, 2)},
    }


@numba.njit(fastmath=True)
def _readings(phi, neighbours, places, quartic, quadratic, warm_up, count, rng):
    """Warm up with fresh momenta, then move freely. It gives φ summed over all but each axis."""
    found = np.zeros((count, len(places), places.max() + 1))
    pi, stiffness = np.zeros_like(phi), 2 * quadratic + neighbours.shape[1]
    for reading in range(-warm_up, count):
        if reading <= 0 and reading % 5 == 0:
            pi = rng.normal(0, BETA**-0.5, phi.size)
        for axis in range(len(places) if reading >= 0 else 0):
            for site in range(phi.size):
                found[reading, axis, places[axis, site]] += phi[site]
        for _ in range(STRIDE):
            phi += STEP / 2 * pi
            for site in range(phi.size):
                force = -phi[site] * (stiffness + 4 * quartic * phi[site] ** 2)
                for other in neighbours[site]:
                    force += phi[other]
                pi[site] += STEP * force
            phi += STEP / 2 * pi
    return found


def dynamics(dimensions, n_x, potential, rng, runs, count=2000):
    """C(t) of each run as [run, k, t], at k = 0 and π, up to half of a run's length."""
    sites = np.arange(n_x**dimensions).reshape(dimensions * [n_x])
    shifted = [np.roll(sites, by, axis).ravel() for axis in range(dimensions) for by in (1, -1)]
    lattice = (
        np.transpose(shifted).astype(np.uint32),
        np.indices(sites.shape).reshape(dimensions, -1),
    )
    phi, lags, found = np.zeros(sites.size), np.arange(count // 2), []
    for run in range(runs):
        profiles = _readings(
            phi, *lattice, potential[4], potential[2], 60 if run else 600, count, rng
        )
        modes = np.fft.rfft(profiles)[..., [0, -1]].real / np.sqrt(sites.size)
        power = np.mean(abs(np.fft.rfft(modes, 2 * count, axis=0)) ** 2, axis=1)
        found.append(np.fft.irfft(power.T)[:, lags] / (count - lags))
    return np.array(found)


def half_width(C, last):
    """That of the highest line of ω·C(ω), from C(t) under a taper from last/2 to last."""
    t, omega = STEP * STRIDE * np.arange(C.size), np.linspace(0, 4, 4001)
    tapered = (C * np.sin(np.pi * np.clip(t / last, 0.5, 1)) ** 2)[t < last]
    rho = omega * (np.cos(np.outer(omega, t[t < last])) @ tapered - C[0] / 2)
    return np.ptp(omega[rho > rho.max() / 2]) / 2


def true_widths(C):
    """The half widths and their errors. The taper ends after six lifetimes."""
    found = []
    for runs in C.swapaxes(0, 1):
        last = 30.0
        for _ in range(3):
            last = min(6 / half_width(runs.mean(axis=0), last), STEP * STRIDE * runs.shape[1])
        blocks = np.array([part.mean(axis=0) for part in np.array_split(runs, 6)])
        scatter = np.std([half_width(block, last) for block in blocks], ddof=1)
        found.append([half_width(runs.mean(axis=0), last), scatter / np.sqrt(len(blocks))])
    return np.transpose(found)


def misses(late, C):
    """The largest distance of a late Re C from this C[k, t], as a share of each mode's peak."""
    t = STEP * STRIDE * np.arange(round(LATE / STEP / STRIDE) + 1)
    there = late.real.isel(k=[0, -1]).interp(t_late=t, method="cubic").fillna(0)
    return abs(there.values - C[:, : t.size]).max(axis=1) / C[:, 0]


def main(arguments=None, t_max=3.0, samples=8192, runs=400):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=3)
    parser.add_argument("--fields", type=int, default=10)
    options, covered = parser.parse_args(arguments), []
    for index in range(options.fields):
        rng = np.random.default_rng([options.seed, index])
        keys = drawn(rng)
        problem = csqlib.Problem.field(**keys, mass=0, a_x=1, beta=BETA, t_max=t_max, a=0.15)
        with warnings.catch_warnings(action="ignore"):
            result = csqlib.simulate(
                problem, n_cluster=1, samples=samples, precision=0.05, max_samples=4 * samples
            )
        ours, noise = (part["damping"].values[[0, -1]] for part in (result.value, result.error))
        total = np.hypot(noise, result.value["systematic_damping"].values[[0, -1]])
        C = dynamics(**keys, rng=rng, runs=runs)
        truth, its_error = true_widths(C)
        covered.append(abs(ours - truth) < 2 * total)
        doubts = [name for name, check in result.checks.items() if check.condemns]
        print(keys, result.verdict, *doubts)
        for k, *numbers in zip("0π", ours, total, total / truth, truth, its_error, strict=True):
            words = "{:.3f} ± {:.3f} ({:.0%} of the true one); molecular dynamics {:.3f} ± {:.3f}"
            print(f"    k = {k}: {words.format(*numbers)}")
        for name, (rate, late) in ROWS.items():
            shares = result.value[rate].values[[0, -1]] / truth
            off = misses(result.value[late], C.mean(axis=0))
            words = "the widths are {:.0%} and {:.0%} of the true ones; C is {:.0%} and {:.0%} off"
            print(f"    {name}: {words.format(*shares, *off)}", flush=True)
    at_0, at_pi = np.sum(covered, axis=0)
    print(f"within twice the total error, of {len(covered)}: {at_0} at k = 0, and {at_pi} at π")


if __name__ == "__main__":
    main()
