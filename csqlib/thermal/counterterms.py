"""The bare potential of a field whose mass is renormalised.

U is normal-ordered with G(0), for the vacuum of the free field of that mass on the infinite lattice
in continuous time. In 2+1 the sunset at zero momentum is taken off too:

    U → :U + I·(U‴)²/12ħ:,     I = ∫dτ a_x² Σ_x G(τ,x)³.

For U = λφ⁴ and ħ = 1 that is m₀² = m² − 12λ G(0) + 96λ² I. With several components (U‴)² is
Σ_abc (∂_a∂_b∂_c U)², so that O(N) has m₀² = m² − 4(N + 2)λ G(0) + 32(N + 2)λ² I. In 3+1 the
coupling stays bare.
"""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import scipy

from csqlib.polynomials.multinomial import Multinomial
from csqlib.polynomials.site import SitePolynomial

_BOX = 16  # the box's side in units of 1/m: the periodic images of G then change I by under 10⁻⁷
_LIGHTEST = 0.01  # the least m·a_x. Under it, that box has millions of sites
_TIMES = np.exp(0.5 * np.arange(-32, 14))  # τ/a_x, evenly in ln τ, for the trapezoidal rule


@cache
def tadpole(mass: float, a_x: float, dimensions: int) -> float:
    """The tadpole G(0)/ħ, which is the mean over k of 1/2ω a_x^d.

    With 1/2ω = ∫ds e^{−s²ω²}/√π, the axes factorise.
    """

    def integrand(log_s: float) -> float:
        s = math.exp(log_s)
        return s * math.exp(-((s * mass * a_x) ** 2)) * scipy.special.i0e(2 * s**2) ** dimensions

    end = math.log(7 / (mass * a_x))
    integral = scipy.integrate.quad(integrand, min(end, 0) - 30, end, limit=200)[0]
    return integral / math.sqrt(math.pi) * a_x ** (1 - dimensions)


@cache
def sunset(mass: float, a_x: float) -> float:
    """The sunset integral I/ħ³ in 2+1, which depends on m·a_x alone.

    By symmetry, the sums go over a quarter of the plane.
    """
    if mass * a_x < _LIGHTEST:
        raise ValueError(
            f"mass·a_x = {mass * a_x:.3g} is under {_LIGHTEST}, the least for which the "
            "counterterms of 2+1 are computed; raise mass or a_x"
        )
    half = scipy.fft.next_fast_len(max(8, math.ceil(_BOX / (2 * mass * a_x))))
    along_axis = (2 * np.sin(np.pi / 2 * np.arange(half + 1) / half)) ** 2
    omega = np.sqrt((mass * a_x) ** 2 + np.add.outer(along_axis, along_axis))
    images = np.r_[1, np.full(half - 1, 2), 1]  # how often each distance occurs along an axis
    total = 0.0
    for tau in _TIMES / max(1, mass * a_x):
        G = scipy.fft.idctn(np.exp(-omega * tau) / (2 * omega), type=1)
        total += tau * images @ G**3 @ images
    return 2 * math.log(_TIMES[1] / _TIMES[0]) * total


@dataclass(frozen=True)
class Counterterms:
    mass: float
    a_x: float
    dimensions: int
    hbar: float

    def __post_init__(self) -> None:
        if not self.mass > 0:
            raise ValueError(
                "renormalized needs mass > 0, since the counterterms are those of a free field of "
                "that mass; for two wells, add a term such as -phi^2 to the potential"
            )

    def bare(self, U: SitePolynomial) -> SitePolynomial:
        """The bare potential for a renormalised U, without the constant that counterterms add."""
        U = U.trim()
        if self.dimensions > 1 and U.degree() > 4:
            raise ValueError(
                f"renormalized: in {self.dimensions}+1 the counterterms are known up to phi^4, and "
                f"phi^{U.degree()} needs more; lower the power, or give the bare potential"
            )
        whole = U
        if self.dimensions == 2 and U.degree() > 2:
            whole = U + self.hbar**2 * sunset(self.mass, self.a_x) / 12 * _third_squared(U)
        vacuum = self.hbar * tadpole(self.mass, self.a_x, self.dimensions) * np.eye(U.distinct)
        ordered, origin = whole.smeared(-vacuum), np.zeros(U.components)
        return (ordered - ordered(origin).item() + U(origin).item()).trim()

    def bare_change(self, U: SitePolynomial, change: SitePolynomial) -> SitePolynomial:
        """What the bare potential gains by a quench, or by a drive at one time."""
        return self.bare(U.added(change)).added(-1 * self.bare(U))


def _third_squared(U: SitePolynomial) -> SitePolynomial:
    """Σ_abc (∂_a∂_b∂_c U)², for a U of at most the fourth degree."""
    if isinstance(U, Multinomial):
        thirds = [c for a in U.derivatives for b in a.derivatives for c in b.derivatives]
        return sum((third**2 for third in thirds), start=0 * U)
    third = {n - 3: n * (n - 1) * (n - 2) * c for n, c in U.terms.items() if n > 2}
    return (U.components + 2) / 3 * replace(U, terms=third) ** 2
