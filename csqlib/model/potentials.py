"""A problem's polynomials, from mappings or from text: the potential, a quench and a drive."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from csqlib.model.drive import Drive
from csqlib.model.quench import before_quench
from csqlib.polynomials.site import SitePolynomial
from csqlib.polynomials.terms import (
    Potential,
    checked,
    count_components,
    named_components,
    polynomial,
    require_confining,
    terms_of,
)
from csqlib.thermal.counterterms import Counterterms


@dataclass(frozen=True)
class Potentials:
    """V = ½·stiffness·q² + U from t = 0 on, and what is added to it before and after.

    All are of one kind: O(N) symmetric, or in named components.
    """

    stiffness: float
    U: SitePolynomial
    quench: SitePolynomial | None = None
    drive: Callable[[float], SitePolynomial] | None = None

    @classmethod
    def of(
        cls,
        stiffness: float,
        potential: Potential | None,
        quench: Potential | None,
        drive: Drive | None,
        components: int,
        named: bool = False,
    ) -> "Potentials":
        """From mappings of powers to coefficients. `named` keeps the components apart anyway."""
        if drive is not None and not callable(drive):
            raise TypeError("drive is a function of t, such as lambda t: {2: 0.3 * math.sin(t)}")
        given = [checked(potential), terms_of(quench, "quench")]
        components = count_components(components, *given)
        given += [terms_of(drive(0.0), "drive")] if drive else []
        named = named or bool(named_components(*given))

        def driving(t: float) -> SitePolynomial:
            assert drive
            terms = terms_of(drive(t), "drive")
            if count_components(components, terms) != components:
                raise ValueError("the drive names components; give their number as `components`")
            return polynomial(terms, components, named or bool(named_components(terms)))

        if drive:
            driving(0.0)
        U, change = (polynomial(terms, components, named) for terms in given[:2])
        return cls(stiffness, U, None if quench is None else change, driving if drive else None)

    @property
    def V(self) -> SitePolynomial:
        return self.U.added(self.like({2: self.stiffness / 2}))

    def like(self, terms: Potential) -> Any:
        """The polynomial of this kind that has these terms."""
        return polynomial(terms, self.U.components, self.U.distinct > 1)

    def require_confining(self, key: str) -> None:
        """Refuse a V or a V + quench that does not rise. `key` names what sets the stiffness."""
        require_confining(self.U.terms, self.stiffness, key)
        if self.quench is not None:
            before_quench(self.U.terms, self.quench.terms, self.stiffness)

    def bare(self, counterterms: Counterterms) -> "Potentials":
        """With the counterterms of a renormalised mass."""
        U, quench, drive = self.U, self.quench, self.drive
        return replace(
            self,
            U=counterterms.bare(U),
            quench=quench and counterterms.bare_change(U, quench),
            drive=drive and (lambda t: counterterms.bare_change(U, drive(t))),
        )
