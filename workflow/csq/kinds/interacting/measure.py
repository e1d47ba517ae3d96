"""The library's curves as rows of a table, and which of them are headline numbers."""

from collections.abc import Sequence

from csq.kinds.interacting.keys import InteractingKeys
from csq.stages.measure import Stored, in_memory
from csqlib.analysis import measure as analysis
from csqlib.analysis.fits import FITTED
from csqlib.analysis.observables import DERIVED
from csqlib.records.curves import Curve, Curves
from csqlib.sampling.rounds import Review
from csqlib.types import Arrays

AT_REST = FITTED[2:]  # the curves in k whose point at k = 0 is a headline number
STATED = "budget", "bare_mass"  # prefixes of the short table's numbers that have no error
REAL = "mean", "square"  # prefixes of the rows whose imaginary part is noise, or O(a²)


def review(keys: InteractingKeys, modes: Arrays, chains: Sequence[Stored]) -> Review:
    return analysis.review(keys.simulation, modes, in_memory(chains))


def measure(keys: InteractingKeys, modes: Arrays, chains: Sequence[Stored]) -> list[Curve]:
    """A solver has no chains to measure. Its curves come with its comparison."""
    curves = analysis.measure(keys.simulation, modes, in_memory(chains)) if chains else Curves()
    return [curve.as_points() for curve in curves]


def vanishes(keys: InteractingKeys, name: str) -> bool:
    """Whether this is a mean that is 0 by symmetry."""
    odd = {f"mean_{own}" for own, terms in keys.problem.operators.items() if terms.parities == {1}}
    return keys.problem.is_even and name in {"mean", *odd}


def has_limit(keys: InteractingKeys, name: str) -> bool:
    if name in ("euclidean", "commutator"):  # as curves in k
        return keys.problem.in_equilibrium and keys.problem.is_field
    if name == "spectral" and keys.method == "classical":  # it has no C to stand for ρ
        return True
    limited = [observable.name for observable in DERIVED if observable.has_limit]
    rows = [f"{row}_{own}" for own in keys.operators for row in ("mean", "connected", "cluster")]
    headlines = "two_point", "mean", "square", *rows, *FITTED, *limited
    return name in headlines and not vanishes(keys, name)


def size_of(curves: Curves, name: str) -> float:
    """The size against which an observable that may vanish is round-off; 0 for any other."""
    if name == "damping":
        sizes = [abs(curve.estimate.value).max() for curve in curves.all("frequency")]
    elif name.startswith("mean"):
        operator = name.removeprefix("mean")
        pairs = [f"connected{operator}", f"cluster{operator}"] if operator else ["two_point"]
        sizes = [abs(c.estimate.value).max() ** 0.5 for c in curves if c.observable in pairs]
    else:
        sizes = []
    return float(max(sizes, default=0))
