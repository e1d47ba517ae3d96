"""A run's error budget: its systematic errors, beside its statistical one."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from csq.kinds.interacting import fits, systematics
from csq.kinds.interacting.embedded.limits import needing_the_resummed_answer
from csq.kinds.interacting.keys import FEWEST_LINKS, InteractingKeys
from csq.kinds.interacting.rivals import NAMES, resummed_moments
from csq.kinds.interacting.systematics import Shift
from csq.stages.budget import LOWER_BOUND, UNKNOWN, qualified
from csq.stages.curved.measure import largest_error
from csq.store.curves import Curve, Curves
from csqlib.statistics.jackknife import plus_minus
from csqlib.thermal.resummed import Undefined
from csqlib.types import Array, Arrays

_SOURCES = NAMES | {"exact": "the exact answer", "euclidean": "the Euclidean check"}
_SOURCES |= {"range": "the self-energy beyond it", "bath": "its mismatch"}
_SHORTER = 2 / 3  # the length of two trial windows, as a share of the fit's window


class Budget(NamedTuple):
    """A run's systematic errors that need no sampling. A term that is unknown is None."""

    keys: InteractingKeys
    terms: dict[str, Shift | None]

    @classmethod
    def of(cls, keys: InteractingKeys, known: dict[str, Arrays]) -> "Budget":
        """Estimate the errors from the time step and, for a field, from the volume.

        `known` has the exact and the resummed moments of this lattice, where there are any.
        """
        if (box := systematics.in_a_small_box(keys)) is not keys:
            known = {}
            with suppress(Undefined):
                known["resummed"] = resummed_moments(box)
        terms = {"time_step": systematics.time_step(box, known)}
        return cls(
            keys, terms | ({"volume": systematics.volume(box, known)} if keys.is_field else {})
        )

    def plus(self, terms: dict[str, Shift | None]) -> "Budget":
        return self._replace(terms=self.terms | terms)

    def words(self, *first: str) -> list[str]:
        """The budget of C in one sentence, and any advice in a second."""
        parts = ", ".join([*first, *map(self._term, self.terms)])
        said = [f"the error budget of C, in shares of its peak: {parts}"]
        for name in self.keys.moving_moments:
            terms = [
                f"{term.replace('_', ' ')} {qualified(_percent(share), self._flag(term))}"
                for term, share in self._at_a_site(name).items()
            ]
            said.append(f"that of the {name}: {', '.join(terms)}")
        return said + self._advice()

    def _at_a_site(self, name: str) -> dict[str, float]:
        terms = self.terms.items()
        return {term: dict(shift.at_a_site)[name] if shift else math.nan for term, shift in terms}

    def _term(self, name: str) -> str:
        shift, words = self.terms[name], name.replace("_", " ")
        if shift is None:
            remedy = ", so sweep a" if name == "time_step" else ""
            return f"{words} unknown (no approximation can estimate it{remedy})"
        how = f"from {_SOURCES[shift.source]}"
        if name == "volume":
            box = systematics.in_a_small_box(self.keys)
            how += "" if box is self.keys else f", for the smaller n_x = {box.field.n_x}"
            how += f", against a box {systematics.box_factor(box)} times as long"
        return f"{words} {qualified(_percent(shift.share), self._flag(name))} ({how})"

    def _flag(self, name: str) -> str:
        """A term's flag in the table: its source, or that it is unknown or a lower bound.

        Hartree's answer gives only a lower bound on the error of improved links, since it has no
        collisions, which are most of that error.
        """
        if (shift := self.terms[name]) is None:
            return UNKNOWN
        is_a_bound = (name, shift.source, self.keys.links) == ("time_step", "hartree", "improved")
        return LOWER_BOUND if is_a_bound else shift.source

    def _advice(self) -> list[str]:
        keys, shift = self.keys, self.terms["time_step"]
        if not (keys.precision and shift and shift.share > keys.precision):
            return []
        finer = keys.spacing_under(keys.a * math.sqrt(keys.precision / shift.share))
        other = ", and links: improved would need fewer links" if keys.links == "plain" else ""
        return [
            f"the time step's error is larger than the precision of {_percent(keys.precision)} "
            f"that is asked for, for which {finer} would do{other}"
        ]

    def add_to(self, curves: Curves) -> list[str]:
        """Add the budget's rows for C and for the fits to the curves, and return them as notes."""
        statistics = largest_error(curves.one("two_point").estimate)
        curves.append(Curve.plain("budget", statistics, state="statistics", flag="flow"))
        for name, shift in self.terms.items():
            share = shift.share if shift else math.nan
            curves.append(Curve.plain("budget", share, state=name, flag=self._flag(name)))
        for name in self.keys.moving_moments:
            for term, share in self._at_a_site(name).items():
                curves.append(
                    Curve.plain(f"budget_{name}", share, state=term, flag=self._flag(term))
                )
        said = self.words(f"statistics {_percent(statistics)}")
        line = "thermal_mass" if self.keys.is_field else "gap" if curves.all("gap") else "frequency"
        for name in line, "damping":
            said += [self._add_fit(curves, fit) for fit in curves.all(name) if _is_at_rest(fit)]
        return said

    def _add_fit(self, curves: Curves, fit: Curve) -> str:
        keys, name, terms = self.keys, fit.observable, []
        for term, shift in self.terms.items():
            if shift and not (name == "damping" and shift.source == "hartree"):
                here = fits.at_rest(keys, name, shift.here[1])
                there = fits.at_rest(shift.keys, name, shift.there[1])
                terms.append((term, abs(there - here), self._flag(term)))
            else:
                terms.append((term, math.nan, UNKNOWN))
        if (size := by_the_window(keys, name, _measured(keys, curves))) is not None:
            terms.append(("window", size, "flow"))
        curves += [Curve.plain(f"budget_{name}", v, state=s, flag=f) for s, v, f in terms]
        value, error = (float(np.ravel(x)[0]) for x in (fit.estimate.value, fit.estimate.error))
        parts = ", ".join(f"{s.replace('_', ' ')} {qualified(f'{v:.2g}', f)}" for s, v, f in terms)
        whose = "the first component's" if keys.distinct > 1 else "the"
        subject = f"{whose} {name.replace('_', ' ')} {plus_minus(value, error)}"
        return f"{subject} has the systematic errors: {parts}" if value else ""


def by_the_window(keys: InteractingKeys, name: str, C: Array) -> float | None:
    """The most that a fit moves if it takes only the first or the last two thirds of its window."""
    links = round(_SHORTER * keys.fitted_links)
    if links < FEWEST_LINKS:
        return None
    first, last = keys.window.start, keys.window.stop - 1
    windows = keys.a * np.array([[first, first + links], [last - links, last]])
    moved = [fits.at_rest(keys.changed(fit_window=tuple(one)), name, C) for one in windows]
    return float(abs(np.array(moved) - fits.at_rest(keys, name, C)).max())


def _measured(keys: InteractingKeys, curves: Curves) -> Array:
    """The measured connected C. Chains of the first release store no mean, so it is taken as 0."""
    two_point = curves.one("two_point").estimate.value.reshape(-1, keys.n_t + 1)
    mean = sum((curve.estimate.value for curve in curves.all("mean")), np.zeros(keys.distinct))
    return fits.fitted_part(keys, {"two_point": two_point, "mean": mean})


def _is_at_rest(fit: Curve) -> bool:
    return not (np.ravel(fit.k)[0] > 0 or np.ravel(fit.component)[0] > 11)


def _percent(share: float) -> str:
    if share < 1e-4:
        return "under 0.01%"
    return f"{100 * share:.2g}%" if share < 0.1 else f"{share:.0%}"


def beforehand(keys: InteractingKeys) -> Budget:
    return Budget.of(keys, known_beforehand(keys))


def known_beforehand(keys: InteractingKeys) -> dict[str, Arrays]:
    """The answers that a run has before it is sampled, the best first.

    An embedded run is refused if it has no resummed answer.
    """
    known = {}
    with suppress(Undefined):
        known["exact"] = systematics.exact_moments(keys)
    with needing_the_resummed_answer() if keys.cluster else suppress(Undefined):
        known["resummed"] = resummed_moments(keys)
    return known
