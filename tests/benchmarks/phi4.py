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

FLOW = csqlib.RealFlow()
START = FLOW.evolve(FLOW.start(generator()), 2000)
STEPS = 2000
UNITS = STEPS * FLOW.size**2


def in_c(compiler):
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(__file__).with_suffix(".c"), f"{folder}/phi4.so"
        flags = "-O3", "-march=native", "-shared", "-fPIC"
        subprocess.run([compiler, *flags, source, "-o", library], check=True)
        verlet = ctypes.CDLL(library).verlet
    verlet.argtypes = [ctypes.c_void_p] * 2 + [ctypes.c_long] * 5 + [ctypes.c_double] * 3
    h = FLOW.dtau
    factors = 2 - (h * FLOW.mass) ** 2, h**2, h**2 * FLOW.coupling

    def work(*blocking):
        fields, (now, old) = lay_out(START.x, FLOW._step_back(START), wrap=True)
        sizes = FLOW.size, fields.shape[2], STEPS, *blocking
        verlet(now.ctypes.data, old.ctypes.data, *sizes, *factors)
        return now

    forms = [partial(work, rows, depth) for rows in (1, 4, 32, 128) for depth in (1, 8)]
    return best([Contender("the same loop in C", form, UNITS) for form in forms])


def in_blackjax(by_hand):
    """With JAX's own gradient of the action, or with the force written out."""
    import jax
    import jax.numpy as jnp
    from blackjax.mcmc import integrators

    def action(phi):
        links = (jnp.roll(phi, 1, 0) - phi) ** 2 - (jnp.roll(phi, 1, 1) - phi) ** 2
        return jnp.sum(links / 2 - FLOW.mass**2 * phi**2 / 2 - FLOW.coupling * phi**4 / 4)

    def force(phi):
        rim = jnp.pad(phi, 1, mode="wrap")
        neighbours = rim[1:-1, 2:] + rim[1:-1, :-2] - rim[2:, 1:-1] - rim[:-2, 1:-1]
        return neighbours - phi * (FLOW.mass**2 + FLOW.coupling * phi**2)

    density = action
    if by_hand:  # the integrator never needs the action's value
        density = jax.custom_vjp(lambda phi: 0.0)
        density.defvjp(lambda phi: (jnp.zeros(()), phi), lambda phi, g: (g * force(phi),))
    step = integrators.velocity_verlet(density, lambda pi: jnp.sum(pi**2) / 2)

    @jax.jit
    def evolve(phi, pi):
        state = integrators.new_integrator_state(density, phi, pi)
        return jax.lax.fori_loop(0, STEPS, lambda _, s: step(s, FLOW.dtau), state).position

    name = "BlackJAX Verlet, " + ("force by hand" if by_hand else "autodiff")
    return Contender(name, lambda: np.asarray(evolve(*START)), UNITS)


def races():
    us, rivals = Contender("csqlib", lambda: FLOW.evolve(START, STEPS).x, UNITS), []
    if compiler := shutil.which("cc"):
        rivals.append((in_c(compiler), 1))
    else:
        print("skipping the C loop: there is no compiler")
    if find_spec("blackjax"):
        rivals += [(in_blackjax(by_hand), 8) for by_hand in (False, True)]
    for rival, _ in rivals:
        require(np.allclose(rival.work(), us.work(), rtol=0, atol=1e-5), rival.name)
    yield "φ⁴ site and step", us, rivals
