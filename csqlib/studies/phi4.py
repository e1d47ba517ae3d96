"""λφ⁴ in 1+1 under the original, real flow (the paper's Figure 1)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
import pydantic
import scipy
from numpy.random import Generator

from csqlib import plotting, verdicts
from csqlib.exact.fields import real_flow_correlator
from csqlib.flat.flow import require_stable
from csqlib.flat.sampler import Method
from csqlib.plotting import Rows
from csqlib.real.flow import RealFlow, stagger
from csqlib.statistics import fits
from csqlib.statistics.jackknife import chance, jackknife_named
from csqlib.studies.base import Blocks, Chain, Chained, Cost, Curve, Curves, Observer
from csqlib.studies.values import NonNegative, Positive, Samples, Whole, Word
from csqlib.types import Array, Arrays, State
from csqlib.verdicts import Check

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure


class Phi4(Chained):
    draw_caption = (
        "The connected correlator of the original, real flow: it alternates from one time slice "
        "to the next and decays in space. The masses are fitted to the summed correlators, as for "
        "the free field under the constrained flow."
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
        # λφ² from the condensate and from fluctuations; its peaks are about six times its mean.
        mean = max(4 / self.a**2 - self.mass**2, 0) + math.sqrt(self.coupling * self.hbar) / self.a
        require_stable(self.dtau, self.fastest(6 * mean))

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
        """C(t,0), C(0,x), Σ_x C, Σ_t C, and Σ_t (−1)^t C, which is χ's sum and the larger."""
        flipped, lines = phi.swapaxes(1, 2), (phi.sum(2), phi.sum(1), stagger(phi).sum(1))
        summed = [self.along(line[:, None], line[:, None]) / self.size for line in lines]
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
        connected = mean["correlators"] - self.correlators(mean["field"][None])
        time, space, in_time, in_space, staggered = connected
        signs = (-1.0) ** np.arange(self.distances)
        # The fit stops at four links, where the signal has long gone under the noise.
        up, down, slowest = (fits.curvature(c[:5], self.a).real for c in connected[2:])
        return {
            "two_point_time": time,
            "two_point_space": space,
            "summed_time": in_time,
            "summed_space": in_space,
            "staggered_space": staggered,
            "anisotropy_space": signs * time - space,
            "mass_time": np.array(fits.signed_root(-up)),
            "mass_space": np.array(fits.signed_root(down)),
            "decay_rate": np.array(math.acosh(max(1, 1 + self.a**2 * slowest / 2)) / self.a),
            "condensate": stagger(mean["field"]).mean(),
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
        aligned = Blocks([_measure_aligned(chain) for chain in chains])
        found = jackknife_named(aligned, self.measure_connected, debias=True)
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
            # Without turns, ⟨π_x π_y⟩ = −dτ² ⟨F_x F_y⟩/6 for x ≠ y.
            if self.sampler == "trajectory":
                contact.bias[1:] /= 3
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
            ideal, biased = (real_flow_correlator(*keys, dtau) for dtau in (0, self.dtau))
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
        summed = [curves.one(name).estimate for name in ("summed_time", "staggered_space")]
        rho = max(estimate.correlation for estimate in summed)
        limit = chance(summed[0].blocks)
        check = Check("blocks", "pass", rho, limit, f"neighbours correlate by {rho:.2f}")
        reliable = all(estimate.reliable for estimate in summed)
        return check.unless(1 if reliable else 8, self.samples, "the blocks are too short")

    def draw_aspect(self) -> float:
        return 0.3

    def draw(self, panel: SubFigure, table: Rows) -> None:
        time, space, summed = panel.subplots(1, 3, width_ratios=[1, 1, 0.9])
        for index, (ax, axis) in enumerate(((time, "time"), (space, "space"))):
            rows = table.of(f"two_point_{axis}")[:9]
            x = rows.x if index else rows.t
            ax.axhline(0, color="0.7", lw=0.5, zorder=0)
            if self.coupling:
                plotting.line(ax, x, rows.value.real, color=f"C{index}", ls=":")
            else:
                plotting.line(ax, x, rows.exact.real, label="free formula")
            mass = plotting.quote(table.of(f"mass_{axis}"))
            plotting.points(ax, x, rows, index=index, label=f"fit ${mass}$")
            ax.legend(loc="upper right", title=f"input $m = {self.mass:g}$")
            ax.set(xlabel="$x$" if index else "$t$", ylabel="$C(0,x)$" if index else "$C(t,0)$")
            ax.set_xticks(x[::2])

        self.draw_summed(summed, table)

    def draw_summed(self, ax: Any, table: Rows) -> None:
        rate, rows = table.of("decay_rate"), table.of("staggered_space")[:5]
        top, fitted, free = abs(rows.value[0]), rate.value[0].real, rate.reference[0].real
        plotting.line(
            ax, rows.x, top * np.exp(-fitted * rows.x), label=f"rate ${plotting.quote(rate)}$"
        )
        plotting.line(
            ax, rows.x, top * np.exp(-free * rows.x), ls="--", label=f"input $m$: ${free:.3g}$"
        )
        sums = {
            "summed_time": r"$|\Sigma_x\,C|$",
            "staggered_space": r"$\Sigma_t\,(-1)^t\,C$",
            "summed_space": r"$\Sigma_t\,C$",
        }
        for index, (name, label) in enumerate(sums.items()):
            part = table.of(name)[:5]
            clear = abs(part.value) > 2 * part.uncertainty.real
            style = plotting.marks(index) | {"mfc": "none", "markersize": 5.5 if index == 1 else 3}
            ax.errorbar(
                rows.x[clear],
                abs(part.value[clear]),
                part.uncertainty.real[clear],
                **style,
                label=label,
            )
        ax.set(xlabel="$t$ or $x$", ylabel="summed correlator", yscale="log")
        ax.set_ylim(top * 1e-3, top * 2)
        ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))


class _Signed:
    def __init__(self, rows: Any, sign: float) -> None:
        self.rows, self.sign = rows, sign

    def __getitem__(self, index: int) -> Array:
        return self.sign * self.rows[index]


def _measure_aligned(chain: Chain) -> Chain:
    """The chain under φ → −φ if its condensate is negative, so that chains do not cancel."""
    condensate = sum(stagger(field).sum() for field in chain["blocks/field"])
    return {**chain, "blocks/field": _Signed(chain["blocks/field"], math.copysign(1, condensate))}


def _neighbour_means(first: Array, second: Array) -> Array:
    """Σ over a batch of the mean first(y)·second(y + d), for d = 0, 1, 2 in time and in space."""
    means = np.empty((2, 3))
    for axis in range(2):
        a, b = first.swapaxes(1, axis + 1), second.swapaxes(1, axis + 1)
        for d in range(3):
            near, far = a[:, : a.shape[1] - d], b[:, d:]
            means[axis, d] = np.einsum("nij,nij->", near, far) / near[0].size
    return means
