"""Time to an rms error of 1% on Figure 2's ⟨q(t) q(0)⟩. Set-up and warm-up count for nobody."""

from functools import partial
from importlib.util import find_spec

import numpy as np
import scipy.fft

import csqlib
from csq.kinds.propagator.sample import Keys, sampler_of
from csqlib.flat.sampler import square_sums
from tests.benchmarks.timing import Contender, best, generator, require

SAMPLES = 64 * 256


class Case:
    """Figure 2's oscillator, on so many sites."""

    def __init__(self, n_t):
        self.run = Keys(n_t=n_t)
        self.manifold = sampler_of(self.run, {}).flow.manifold
        self.exact = csqlib.exact.Oscillator().periodic(self.run.a * np.arange(n_t), n_t)

    def miss(self, momentum):
        distance = np.linalg.norm(np.fft.ifft(momentum) - self.exact, axis=-1)
        return distance / np.linalg.norm(self.exact)


def stochastic(case, name, work, repeats):
    """`work` gives 64 block means of x_k²; their scatter tells how many samples 1% takes."""
    momenta = np.array([case.manifold.propagator(row) for _ in range(repeats) for row in work()])
    variance = np.mean(case.miss(momenta) ** 2)
    require(case.miss(momenta.mean(axis=0)) < 4 * np.sqrt(variance / len(momenta)), name)
    return Contender(name, work, 64 / (variance / 0.01**2))


def ours(case, method, repeats):
    sampler, rng = sampler_of(Keys(n_t=case.run.n_t, sampler=method), {}), generator()
    state, _ = csqlib.thermalize(sampler, sampler.start(rng), rng)

    def work():
        nonlocal state
        blocks = list(csqlib.blocks(sampler, state, rng, square_sums, SAMPLES))
        state = blocks[-1].state
        return [block.means["squares"] for block in blocks]

    return stochastic(case, f"csqlib, {method}", work, repeats)


def recipe_readings(case, steps, every=50):
    """The paper's leapfrog with merged kicks, and q and π̄ projected by one pair of FFTs a step.

    It starts from equipartition, and yields q̃(k) q̃(−k) from time to time.
    """
    run = case.run
    sampler = sampler_of(run, {})
    q, pi = csqlib.to_sites(case.manifold, sampler.start(generator()))
    state = np.array([q, pi.conj()])
    q, velocity = state
    turn = case.manifold.phase**2 / 2
    hop = -1j * run.dtau * run.mass / run.a**2
    stencil = np.array([-hop, hop * (2 - (run.a * run.omega) ** 2), -hop])
    ring = np.r_[-1, : run.n_t, 0]
    for step in range(1, steps + 1):
        q += run.dtau * velocity
        velocity += np.convolve(q.conj()[ring], stencil, "valid")
        mirror = scipy.fft.fft(state.conj(), overwrite_x=True)
        mirror *= turn
        state *= 0.5
        state += scipy.fft.ifft(mirror, overwrite_x=True)
        if step % every == 0:
            modes = scipy.fft.fft(q, norm="ortho")
            yield modes * np.roll(modes[::-1], 1)


def recipe(case, steps):
    """Its error falls as 1/τ and oscillates, so take the rms over a period of the slowest mode."""
    readings = np.array(list(recipe_readings(case, steps)))
    errors = case.miss(np.cumsum(readings, axis=0) / np.arange(1, len(readings) + 1)[:, None])
    window = round(np.pi / np.sqrt(case.manifold.sigma.min() / case.run.a) / (50 * case.run.dtau))
    rms = np.sqrt(np.convolve(errors**2, np.ones(window) / window, "same"))
    require(rms[-window] < 0.01, "the paper's recipe")
    needed = 50 * (window + np.argmax(rms[window:] < 0.01))
    return Contender(
        "the paper's recipe in NumPy", lambda: list(recipe_readings(case, 2000)), 2000 / needed
    )


def hmc(case, steps, length, prng):
    """HMC on the rotated Gaussian, in mode space and with the perfect mass matrix."""
    import blackjax
    import jax

    sigma = jax.numpy.asarray(case.manifold.sigma)
    kernel = blackjax.hmc(lambda x: -(sigma * x) @ x / 2, length / steps, 1 / sigma, steps)

    def step(carry, key):
        state, _ = kernel.step(key, carry[0])
        return (state, carry[1] + state.position**2), None

    def block(state, key):
        keys = jax.random.split(key, SAMPLES // 64)
        (state, total), _ = jax.lax.scan(step, (state, 0 * sigma), keys)
        return state, total / len(keys)

    chain = jax.jit(partial(jax.lax.scan, block))
    state = kernel.init(jax.numpy.asarray(generator().standard_normal(sigma.size)) / sigma**0.5)
    key = jax.random.key(1, impl=prng)

    def work():
        nonlocal state, key
        key, *keys = jax.random.split(key, 65)
        state, means = chain(state, jax.numpy.stack(keys))
        return np.asarray(means)

    return stochastic(case, f"BlackJAX HMC ({steps} steps, {prng})", work, 8)


def races(n_t=1024, steps=40_000, repeats=32):
    """The recipe's error is found from so many `steps`, and ours from so many `repeats`."""
    case = Case(n_t)
    paper, shell = recipe(case, steps), ours(case, "shell", repeats)
    yield "propagator to 1%", ours(case, "trajectory", repeats), [(paper, 300)]
    rivals = [(paper, 300)]
    if find_spec("blackjax"):
        grid = [(n, np.pi / 2, prng) for n in (5, 8, 12, 20) for prng in ("threefry2x32", "rbg")]
        rivals.append((best([hmc(case, *setting) for setting in grid]), 3))
    yield "propagator to 1%", shell, rivals
