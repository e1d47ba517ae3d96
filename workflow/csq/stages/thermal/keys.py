"""What `anharmonic` and `thermal_field` share of their keys, and what each has to say."""

import math
from typing import Any

import numpy as np

from csq.inputs import expressions
from csq.inputs.values import NonNegative, Polynomial, Positive, Real, links_in
from csq.stages.curved.sample import require_even
from csq.stages.keys import PrecisionKeys
from csqlib.actions.action import Action
from csqlib.actions.contours import Contour, thermal_branches
from csqlib.actions.potential import checked, polynomial
from csqlib.actions.quench import before_quench
from csqlib.curved.space import Space
from csqlib.curved.weight import Weight, require_size
from csqlib.real import hartree
from csqlib.real.field import Field
from csqlib.real.resolution import largest_spacing
from csqlib.types import Array

_MARGIN = 1.1  # on an advised spacing, since the state shifts with it
_REACH = 17.5  # ω·t_max for Hartree's ω. The standard test has ω = 2.15, and ends near t = 8
_UNNAMED = {"quench": None, "quench_size": 1, "dimensions": 1}  # while they have these values
_EXTRAPOLATED = {"two_point", "square", "gap", "frequency", "damping", "thermal_mass"}


class ThermalKeys(PrecisionKeys):
    """A thermal contour, the interaction U = coupling·potential, and perhaps a quench."""

    t_max: Positive
    a: Positive
    beta: Positive
    hbar: Positive = 1.0
    coupling: NonNegative = 1.0
    potential: Polynomial
    quench: Polynomial | None = None
    quench_size: Real = 1.0

    @property
    def field(self) -> Field:
        """The Hamiltonian from t = 0 on."""
        raise NotImplementedError

    @property
    def path(self) -> Contour:
        raise NotImplementedError

    @property
    def momenta(self) -> Array:
        """The table's x: a single NaN for an oscillator, so that its results have no such axis."""
        raise NotImplementedError

    def action(self, n_t: int) -> Action:
        raise NotImplementedError

    @property
    def n_t(self) -> int:
        return links_in(self.t_max, self.a)

    @property
    def times(self) -> Array:
        return self.a * np.arange(self.n_t + 1)

    @property
    def U(self) -> dict[int, float]:
        return checked({k: self.coupling * c for k, c in expressions.terms(self.potential).items()})

    @property
    def Q(self) -> dict[int, float] | None:
        """The quench."""
        if self.quench is None:
            return None
        return {k: self.quench_size * c for k, c in expressions.terms(self.quench).items()}

    @property
    def space(self) -> Space:
        return Space(tuple(n for n in self.field.shape if n > 1))

    def weight(self, n_t: int | None = None) -> Weight:
        """With n_t = 0, that of the Euclidean lattice."""
        action = self.action(self.n_t if n_t is None else n_t)
        return Weight.of(action, self.hbar, self.space.shape)

    def links(self, n_t: int) -> int:
        """Those of the whole contour, if it has so many forward."""
        return sum(thermal_branches(n_t, self.a, self.beta, self.hbar, self.path)[1])

    def require_runnable(self, stiffness: float) -> None:
        """For V = ½·stiffness·q² + U."""
        require_even(self.chains)
        self.fill(t_max=float(f"{self.n_t * self.a:.12g}"))
        if self.Q is not None:
            before_quench(self.U, self.Q, stiffness)
        try:
            require_size(self.links(self.n_t), self.space.volume)
        except ValueError as error:
            smaller = "t_max, n_x or beta" if self.space.shape else "t_max or beta"
            raise ValueError(f"{error}; lower {smaller}, or raise a") from None

    def finer_spacing(self) -> float | None:
        """An a that would do and divides t_max, if this one is too coarse."""
        largest = largest_spacing(self.field, polynomial(self.Q or {}), self.a, self.beta)
        if self.a <= largest:
            return None
        return self.t_max / self._links_for(largest)

    def _links_for(self, largest_spacing: float) -> int:
        return math.ceil(_MARGIN * self.t_max / largest_spacing)

    def spacing_under(self, largest: float) -> str:
        """As a config would give it, so that it divides t_max."""
        return f"a: {self.t_max:.12g}/{self._links_for(largest)}"

    def too_coarse(self, finer: float) -> str:
        return (
            f"a = {self.a:.4g} is too coarse for this potential: the energies that the state "
            f"reaches are unstable on the lattice; a: {self.t_max:.12g}/{self.t_max / finer:.0f} "
            "would do"
        )

    def rehearse(self) -> list[str]:
        doubts = []
        if finer := self.finer_spacing():
            doubts.append(self.too_coarse(finer))
        if self.field.V.degree() > 2:
            mass = hartree.thermal(self.field, self.a, self.beta).mass
            reach = _REACH * math.sqrt(self.field.inertia) / mass
            if self.t_max > reach:
                doubts.append(
                    f"t_max = {self.t_max:.4g} may be out of reach: at strong coupling the sign "
                    f"is lost after about three periods, which here is near t = {reach:.2g}"
                )
        return doubts

    def has_limit(self, observable: str) -> bool:
        if observable == "mean":  # else it is 0 by symmetry
            return any(power % 2 for power in self.U | (self.Q or {}))
        if observable in ("euclidean", "commutator"):  # as curves in k
            return self.Q is None and not np.isnan(self.momenta[0])
        return observable in _EXTRAPOLATED

    def idle_keys(self) -> dict[str, str]:
        if self.quench is None:
            return super().idle_keys() | {"quench_size": "there is no quench"}
        return super().idle_keys()

    def naming(self) -> dict[str, Any]:
        return {
            key: value
            for key, value in super().naming().items()
            if key not in _UNNAMED or value != _UNNAMED[key]
        }
