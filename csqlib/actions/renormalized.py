"""The bare potential, quench and drive of a field whose mass is renormalised."""

from csqlib.actions.drive import Drive
from csqlib.actions.potential import Potential, Power, added, terms_of
from csqlib.polynomials.convert import polynomial, terms_in
from csqlib.thermal.counterterms import Counterterms


def bare(counterterms: Counterterms, potential: Potential) -> dict[Power, float]:
    return terms_of(terms_in(counterterms.bare(polynomial(potential))))


def bare_change(
    counterterms: Counterterms, potential: Potential, change: Potential
) -> dict[Power, float]:
    """What the bare potential gains by a quench, or by a drive at one time."""
    without = {power: -value for power, value in bare(counterterms, potential).items()}
    return added(bare(counterterms, added(potential, terms_of(change, "quench or drive"))), without)


def bare_drive(counterterms: Counterterms, potential: Potential, drive: Drive) -> Drive:
    return lambda t: bare_change(counterterms, potential, drive(t))


def require_improved(links: str) -> None:
    if links != "improved":
        raise ValueError(
            "renormalized needs links: improved, since its counterterms are those of continuous "
            "time, and plain links change the tadpole by a term in a²/a_x³"
        )
