"""λφ⁴ in 1+1 under the original, real flow (the paper's Figure 1)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
import pydantic
import scipy
from numpy.random import Generator

from csqlib import exact, fits, plotting, verdicts
from csqlib._types import Array, Arrays, State
from csqlib.flow import require_stable
from csqlib.phi4 import RealFlow, stagger
from csqlib.plotting import Rows
from csqlib.samplers import Method
from csqlib.statistics import jackknife_named
from csqlib.studies.base import Blocks, Chain, Chained, Cost, Curve, Curves, Observer
from csqlib.studies.values import NonNegative, Positive, Samples, Whole, Word
from csqlib.verdicts import Check

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure


class Phi4(Chained):
    draw_caption = (
        "The connected correlator of the original, real flow: it alternates from one time slice "
        "to the next and decays in space. Neither fitted mass is the input mass."
    )

    size: Annotated[Whole, pydantic.Field(ge=4, le=1024)] = 128
    a: Positive = 1.0
    mass: NonNegative = 1.0
    coupling: NonNegative = 0.001
    boundary: Annotated[Literal["periodic", "open"], Word] = "periodic"
    sampler: Annotated[Method, Word] = "trajectory"
    samples: Samples = 4096
    thermalization: Annotated[Whole, pydantic.Field(ge=64, le=10**6)] = 256

    def settle(self) -> None:
        if not self.coupling and self.mass * self.a <= 2:
            raise ValueError(
                f"coupling = 0 makes the real flow run away at mass = {self.mass:g}: H is not "
                f"bounded below; take coupling > 0, mass > 2/a = {2 / self.a:g}, or kind: field"
            )
        if self.periodic and self.size % 2:
            raise ValueError(
                f"size = {self.size} is odd, so the field cannot alternate around periodic time; "
                f"take size = {self.size + 1}"
            )
        require_stable(self.dtau, self.fastest(max(4 / self.a**2 - self.mass**2, 0)))

    def fastest(self, interaction: float) -> float:
        """The highest frequency in τ where λφ² has this value."""
        return math.sqrt(self.mass**2 + 4 / self.a**2 + 3 * interaction)

    @property
    def periodic(self) -> bool:
        return self.boundary == "periodic"

    def cost(self) -> Cost:
        sites = self.size**2
        return Cost(sites, sites, (sites + 5000) * (10 + self.a / self.dtau / 2), self.samples)

    def dynamics(self, modes: Arrays) -> RealFlow:
        keys = self.size, self.a, self.mass, self.coupling, self.hbar, self.dtau
        return RealFlow(*keys, self.periodic, self.sampler)

    def first_state(self, dynamics: RealFlow, rng: Generator) -> State:
        return dynamics.start(rng)

    def configuration(self, dynamics: RealFlow, state: State) -> Array:
        return state.x

    @property
    def distances(self) -> int:
        return self.size // 2 + 1

    def along(self, first: Array, second: Array) -> Array:
        """The mean of first(y)·second(y + d) over all pairs d apart along the last axis.

        The first axis, a batch, is summed. With open edges, zero padding keeps pairs from wrapping.
        """
        length = self.size if self.periodic else 2 * self.size
        waves = scipy.fft.rfft(first, length)
        others = waves if second is first else scipy.fft.rfft(second, length)
        power = (waves.real * others.real + waves.imag * others.imag).mean(axis=1).sum(axis=0)
        pairs = self.size - (0 if self.periodic else np.arange(self.distances))
        return scipy.fft.irfft(power, length)[: self.distances] / pairs

    def correlators(self, phi: Array) -> Array:
        """C(t,0), C(0,x), and each summed over the other direction: in time, that is χ's sum."""
        flipped = phi.swapaxes(1, 2)
        slices, columns = phi.sum(axis=2)[:, None], stagger(phi).sum(axis=1)[:, None]
        summed = [self.along(line, line) / self.size for line in (slices, columns)]
        return np.array([self.along(flipped, flipped), self.along(phi, phi), *summed])

    def observer(self, dynamics: RealFlow, rng: Generator) -> Observer:
        def observe(readings: Array) -> Arrays:
            phi, pi = readings[:, 0], readings[:, 1]
            force = np.array([dynamics.force(field) for field in phi])
            return {
                "field": phi.sum(axis=0),
                "temperature": self.a**2 * np.einsum("nij,nij->", pi, pi) / self.size**2,
                "correlators": self.correlators(phi),
                "virial": -(self.a**2) * _neighbour_means(phi, force),
                "force": self.a**2 * _neighbour_means(force, force),
            }

        return observe

    def measure_connected(self, mean: Arrays) -> Arrays:
        time, space, in_time, in_space = mean["correlators"] - self.correlators(mean["field"][None])
        signs = (-1.0) ** np.arange(self.distances)
        # The fit stops at four links, where the signal has long gone under the noise.
        up, down = (fits.curvature(c[:5], self.a).real for c in (in_time, in_space))
        return {
            "two_point_time": time,
            "two_point_space": space,
            "summed_time": in_time,
            "summed_space": in_space,
            "anisotropy_space": signs * time - space,
            "mass_time": np.array(fits.signed_root(-up)),
            "mass_space": np.array(fits.signed_root(down)),
            "decay_rate": np.array(math.acosh(max(1, 1 + self.a**2 * down / 2)) / self.a),
            "condensate": abs(stagger(mean["field"]).mean()),
            "field_squared": mean["correlators"][1, 0],
            "temperature": mean["temperature"],
            "contact_time": mean["virial"][0] / mean["temperature"],
            "contact_space": mean["virial"][1] / mean["temperature"],
            "force_time": mean["force"][0] / mean["temperature"],
            "force_space": mean["force"][1] / mean["temperature"],
        }

    def measure_domains(self, chain: Chain) -> float:
        """The share of ⟨χ²⟩ that a typical block holds in a mean field of the minority's sign."""
        shares = []
        for block in Blocks([chain]):
            chi = stagger(block["field"])
            minority = min(np.sum(chi[chi > 0] ** 2), np.sum(chi[chi < 0] ** 2))
            shares.append(minority / (chi.size * block["correlators"][1, 0]))
        return float(np.median(shares))

    def measure(self, modes: Arrays, chains: Sequence[Chain]) -> list[Curve]:
        found = jackknife_named(Blocks(chains), self.measure_connected, debias=True)
        curves = [Curve.along_axis(name, estimate, self.a) for name, estimate in found.items()]
        domains = Curve.plain("domains", max(map(self.measure_domains, chains)))
        return [*curves, domains, *self.measure_flow(chains)]

    def compare(self, modes: Arrays, curves: Curves) -> list[Check]:
        for axis in "time", "space":
            curves.one(f"mass_{axis}").reference = self.mass
            contact = curves.one(f"contact_{axis}")
            contact.exact = 1.0 * (np.arange(contact.estimate.value.size) == 0)
            # Leapfrog's virial theorem holds for the momentum at half steps, π + F dτ/2.
            contact.bias = self.dtau**2 / 4 * curves.one(f"force_{axis}").estimate.value
        curves.one("decay_rate").reference = 2 / self.a * math.asinh(self.mass * self.a / 2)
        contacts = [curves.one("contact_time"), curves.one("contact_space")]
        checks = [self.compare_curves("schwinger_dyson", contacts)]

        time, space = curves.one("two_point_time"), curves.one("two_point_space")
        if self.periodic:
            anisotropy = curves.one("anisotropy_space")
            anisotropy.exact, peak = 0.0, abs(space.estimate.value).max()
            checks.append(self.compare_curves("isotropy", [anisotropy], peak=peak))
        if not self.coupling:
            keys = self.size, self.a, self.mass, self.hbar, self.periodic
            ideal, biased = (exact.real_flow_correlator(*keys, dtau) for dtau in (0, self.dtau))
            n, excess = self.distances, biased - ideal
            time.exact, time.bias = ideal[:n, 0], excess[:n, 0]
            space.exact, space.bias = ideal[0, :n], excess[0, :n]
            checks.append(self.compare_curves("free_formula", [time, space]))

        # Without order, a block's mean field is noise, which falls with the block's length.
        share, limit = curves.number("domains"), 0.05 + 2 * 64 / self.samples
        verdict = "a chain is frozen into domains" if share > limit else "no domains"
        checks.append(
            verdicts.bound("domains", share, limit, f"{verdict}: minority share {share:.2g}")
        )
        checks.append(self.compare_advice(self.compare_blocks(curves)))
        fastest = self.fastest(self.coupling * curves.number("field_squared"))
        # What leapfrog keeps differs from H by a term in dτ² πᵀV″π. Each turn of π moves
        # that by about (ω dτ)²/10L of the kinetic part: allow five times this random walk's rms.
        turns = (self.samples + self.thermalization) * (self.sampler == "shell")
        walk = math.sqrt(turns) / (2 * self.size)
        return checks + self.compare_flow(curves, (fastest * self.dtau) ** 2 * (1 + walk))

    def compare_blocks(self, curves: Curves) -> Check:
        """The masses have no exact value, but their errors need blocks that are long enough."""
        summed = [curves.one(f"summed_{axis}").estimate for axis in ("time", "space")]
        rho = max(estimate.correlation for estimate in summed)
        limit = 3.5 / math.sqrt(summed[0].blocks)
        check = Check("blocks", "pass", rho, limit, f"neighbours correlate by {rho:.2f}")
        reliable = all(estimate.reliable for estimate in summed)
        return check.unless(1 if reliable else 8, self.samples, "the blocks are too short")

    def draw_aspect(self) -> float:
        return 0.33

    def draw(self, panel: SubFigure, table: Rows) -> None:
        time, space, summed = panel.subplots(1, 3)
        for index, (ax, axis) in enumerate(((time, "time"), (space, "space"))):
            rows = table.of(f"two_point_{axis}")[:9]
            x = rows.x if index else rows.t
            ax.axhline(0, color="0.7", lw=0.5, zorder=0)
            if self.coupling:
                plotting.line(ax, x, rows.value.real, color=f"C{index}", ls=":")
            else:
                plotting.line(ax, x, rows.exact.real, label="free formula")
            mass = plotting.quote(table.of(f"mass_{axis}"))
            plotting.points(ax, x, rows, index=index, label=f"fitted $m = {mass}$")
            ax.legend(loc="upper right", title=f"input $m = {self.mass:g}$")
            ax.set(xlabel="$x$" if index else "$t$", ylabel="$C(0,x)$" if index else "$C(t,0)$")

        rows = table.of("summed_space")[:5]
        rate, sums = table.of("decay_rate"), table.of("summed_time")[:5]
        top = abs(rows.value[0])
        plotting.line(summed, rows.x, top * np.exp(-rate.value[0].real * rows.x), label="fit")
        free = top * np.exp(-rate.reference[0].real * rows.x)
        plotting.line(summed, rows.x, free, ls="--", label="input $m$")
        for index, (part, label) in enumerate(
            ((sums, r"$|\Sigma_x\,C|$"), (rows, r"$\Sigma_t\,(-1)^t\,C$"))
        ):
            style = plotting.marks(index) | {"mfc": "none", "markersize": 3 + 2.5 * index}
            summed.errorbar(rows.x, abs(part.value), part.uncertainty.real, **style, label=label)
        summed.set(xlabel="$t$ or $x$", ylabel="summed correlator", yscale="log")
        summed.set_ylim(top * 2e-4, top * 3)
        summed.legend(loc="lower left")


def _neighbour_means(first: Array, second: Array) -> Array:
    """Σ over a batch of the mean first(y)·second(y + d), for d = 0, 1, 2 in time and in space."""
    means = np.empty((2, 3))
    for axis in range(2):
        a, b = first.swapaxes(1, axis + 1), second.swapaxes(1, axis + 1)
        for d in range(3):
            near, far = a[:, : a.shape[1] - d], b[:, d:]
            means[axis, d] = np.einsum("nij,nij->", near, far) / near[0].size
    return means
