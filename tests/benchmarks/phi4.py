"""The φ⁴ leapfrog on 128², per site and step."""

import ctypes
import shutil
import subprocess
import tempfile
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np

import csqlib
from csqlib.real.stencil import lay_out
from tests.benchmarks.timing import Contender, best, generator, require

STEPS = 2000


def in_c(flow, start, compiler):
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(__file__).with_suffix(".c"), f"{folder}/phi4.so"
        flags = "-O3", "-march=native", "-shared", "-fPIC"
        subprocess.run([compiler, *flags, source, "-o", library], check=True)
        verlet = ctypes.CDLL(library).verlet
    verlet.argtypes = [ctypes.c_void_p] * 2 + [ctypes.c_long] * 5 + [ctypes.c_double] * 3
    h = flow.dtau
    factors = 2 - (h * flow.mass) ** 2, h**2, h**2 * flow.coupling

    def work(*blocking):
        fields, (now, old) = lay_out(start.x, flow._step_back(start), wrap=True)
        sizes = flow.size, fields.shape[2], STEPS, *blocking
        verlet(now.ctypes.data, old.ctypes.data, *sizes, *factors)
        return now

    forms = [partial(work, rows, depth) for rows in (1, 4, 32, 128) for depth in (1, 8)]
    return best([Contender("the same loop in C", form, STEPS * flow.size**2) for form in forms])


def in_blackjax(flow, start, by_hand):
    """With JAX's own gradient of the action, or with the force written out."""
    import jax
    import jax.numpy as jnp
    from blackjax.mcmc import integrators

    def action(phi):
        links = (jnp.roll(phi, 1, 0) - phi) ** 2 - (jnp.roll(phi, 1, 1) - phi) ** 2
        return jnp.sum(links / 2 - flow.mass**2 * phi**2 / 2 - flow.coupling * phi**4 / 4)

    def force(phi):
        rim = jnp.pad(phi, 1, mode="wrap")
        neighbours = rim[1:-1, 2:] + rim[1:-1, :-2] - rim[2:, 1:-1] - rim[:-2, 1:-1]
        return neighbours - phi * (flow.mass**2 + flow.coupling * phi**2)

    density = action
    if by_hand:  # the integrator never needs the action's value
        density = jax.custom_vjp(lambda phi: 0.0)
        density.defvjp(lambda phi: (jnp.zeros(()), phi), lambda phi, g: (g * force(phi),))
    step = integrators.velocity_verlet(density, lambda pi: jnp.sum(pi**2) / 2)

    @jax.jit
    def evolve(phi, pi):
        state = integrators.new_integrator_state(density, phi, pi)
        return jax.lax.fori_loop(0, STEPS, lambda _, s: step(s, flow.dtau), state).position

    name = "BlackJAX Verlet, " + ("force by hand" if by_hand else "autodiff")
    return Contender(name, lambda: np.asarray(evolve(*start)), STEPS * flow.size**2)


def races(size=128):
    flow = csqlib.RealFlow(size)
    start = flow.evolve(flow.start(generator()), 2000)
    us = Contender("csqlib", lambda: flow.evolve(start, STEPS).x, STEPS * flow.size**2)
    rivals = []
    if compiler := shutil.which("cc"):
        rivals.append((in_c(flow, start, compiler), 1))
    else:
        print("skipping the C loop: there is no compiler")
    if find_spec("blackjax"):
        rivals += [(in_blackjax(flow, start, by_hand), 8) for by_hand in (False, True)]
    for rival, _ in rivals:
        require(np.allclose(rival.work(), us.work(), rtol=0, atol=1e-5), rival.name)
    yield "φ⁴ site and step", us, rivals
