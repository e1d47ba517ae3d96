"""A problem's polynomials as they were typed, and the names in them."""

import difflib
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from csqlib.expressions import evaluation, syntax
from csqlib.model.potentials import Potentials
from csqlib.polynomials.terms import MAX_NAMED, Potential, Power, alike, terms_of

MAX_OPERATORS = 8

Text = str | Potential  # such as "q^4/4 - q^2", or {4: 0.25, 2: -1}


class UnusedParameter(ValueError):
    def __init__(self, name: str, used: Collection[str]) -> None:
        remedy = _nearest(name, used) or "leave it out, or use it in a polynomial"
        super().__init__(f"no polynomial has the parameter {name!r}; {remedy}")
        self.name, self.used = name, used


def spelt(key: str, given: Text) -> str:
    """The one spelling of a polynomial, by which equal problems are known to be equal."""
    try:
        if isinstance(given, Mapping):
            given = evaluation.written(*alike(terms_of(given, key)))
        return evaluation.spelt(str(given))
    except ValueError as error:
        raise ValueError(f"{key}: {error}") from None


@dataclass(frozen=True)
class Texts:
    """Polynomials in one spelling, by the key that an error names, such as `operators: density`."""

    by_key: Mapping[str, str]
    parameters: Mapping[str, float]
    components: int

    @cached_property
    def named(self) -> bool:
        """Whether any polynomial names one of several components, which then are distinct."""
        free = set().union(*map(evaluation.free_names, self.by_key.values()))
        free -= set(map(syntax.folded, self.parameters))
        return self.components > 1 and any(map(syntax.component_of, free))

    def terms(self, key: str, factor: float = 1.0, **time: float) -> dict[Power, float]:
        try:
            found = evaluation.terms(self.by_key[key], {**self.parameters, **time}, self.components)
        except ValueError as error:
            if time and isinstance(error, evaluation.NotReal):
                raise ValueError(
                    f"{key}: at t = {time['t']:.4g} {error}; it has to be real and finite from 0 "
                    "to t_max, so shift t or shorten t_max"
                ) from None
            raise ValueError(f"{key}: {error}") from None
        return {power: factor * c for power, c in found.items()}

    def potentials(self, stiffness: float, coupling: float, quench_size: float) -> Potentials:
        quench = self.terms("quench", quench_size) if "quench" in self.by_key else None
        drive = (lambda t: self.terms("drive", t=t)) if "drive" in self.by_key else None
        U = self.terms("potential", coupling)
        return Potentials.of(stiffness, U, quench, drive, self.components, self.named)

    def drive_over(self, times: Any) -> list[Any]:
        """The drive's coefficients at an array of times, or on intervals of them."""
        values = {**self.parameters, "t": times}
        return evaluation.coefficients(self.by_key["drive"], values, self.components)

    def require_known_names(self, keys: Collection[str]) -> None:
        """Refuse unknown or clashing names. `keys` are those of the problem itself."""
        syntax.require_one_case(set().union(*map(evaluation.names, self.by_key.values())))
        given = self._parameter_names()
        used = {key: evaluation.free_names(text) for key, text in self.by_key.items()}
        for key, own in used.items():
            for name in sorted(own - given - ({"t"} if key == "drive" else set())):
                if syntax.component_of(name) is not None:
                    self._require_component(key, name)
                    continue
                remedy = self._remedy(name, given, keys)
                raise ValueError(f"{key}: {name!r} has no value, and is not q, x or phi; {remedy}")
        every = set().union(*used.values())
        for name in self.parameters:
            if syntax.folded(name) not in every:
                raise UnusedParameter(name, every)
        for key in "potential", "quench", "drive":
            text = self.by_key.get(key, "0")
            if text != "0" and not evaluation.has_the_field(text, self.parameters):
                raise ValueError(
                    f"{key} has no effect, since it only adds a number to V; multiply it by a "
                    "power of the field, such as q for a force"
                )

    def _parameter_names(self) -> set[str]:
        seen: dict[str, str] = {}
        for name in self.parameters:
            word = syntax.folded(name)
            if word in ("t", *syntax.FUNCTIONS):
                raise ValueError(f"parameters: {name!r} is a reserved word; take another name")
            if self.components > 1 and 0 < (syntax.component_of(word) or 0) <= self.components:
                raise ValueError(f"parameters: {name!r} is a component; take another name")
            if seen.setdefault(word, name) != name:
                raise ValueError(f"parameters: {seen[word]!r} and {name!r} are too alike")
        return set(seen)

    def _remedy(self, name: str, given: Collection[str], keys: Collection[str]) -> str:
        if name in ("y", "z") and self.components > 1:
            return "the components are q1, q2 and so on"
        if name == "t":
            return "only a drive depends on the time"
        if name == "T":
            return "the time is t, and a number T goes under parameters"
        if name in keys:
            return "it is a key, so give the number another name under parameters"
        if factors := _factors_of(name, given):
            return f"a product needs a sign, as in {'*'.join(factors)}"
        return _nearest(name, given) or "give it under parameters, or sweep it"

    def _require_component(self, key: str, name: str) -> None:
        """Refuse a component's name, such as q2, that the polynomial of this key cannot use."""
        number, letter = syntax.component_of(name), name.rstrip("_0123456789")
        if not number:
            raise ValueError(f"{key}: there is no component {name}; they count from {letter}1")
        if number > self.components:
            raise ValueError(
                f"{key}: there is no component {name}, since components = {self.components}; write "
                f"{letter}^{number} for a power, or take components: {number}, or give {name} a "
                "value under parameters"
            )
        if self.components > MAX_NAMED:
            raise ValueError(
                f"{key}: up to {MAX_NAMED} components can be named, and there are "
                f"{self.components}; write it in {letter}^2, which is their sum of squares, or "
                "take fewer"
            )


def _nearest(name: str, known: Collection[str]) -> str:
    close = difflib.get_close_matches(name, known, 1, cutoff=0.65)
    return f"did you mean {close[0]!r}?" if close else ""


def _factors_of(name: str, known: Collection[str]) -> list[str]:
    """The names that may have been written side by side to give this one, as w and t in wt.

    They are `known` ones, the field's, or single Greek letters. It is empty if there are none.
    """
    own = "".join(f"{re.escape(one)}|" for one in sorted(known, key=len, reverse=True))
    factors = re.findall(rf"{own}(?:q|x|phi)\d*|pi|t|[α-ω]", name)
    return factors if "".join(factors) == name and len(factors) > 1 else []


def require_operator_names(names: Collection[str]) -> None:
    """Refuse names that would give two rows, or two macros, the same name."""
    endings = "plain", "exact", "verdict", "statistic", "percenterror"
    if len(names) > MAX_OPERATORS:
        raise ValueError(f"operators: {len(names)} entries are past the limit of {MAX_OPERATORS}")
    seen: dict[str, str] = {}
    for name in names:
        letters = name.lower().replace("_", "")  # all that a macro keeps
        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,39}", name):
            raise ValueError(
                f"operators: {name[:40]!r} cannot be part of a LaTeX macro; start with a Latin "
                "letter, and use up to 40 letters, digits and _"
            )
        if letters.endswith(endings):
            raise ValueError(
                f"operators: {name!r} would collide with the row or the macro of another "
                f"observable; do not end a name in {', '.join(endings)}"
            )
        if seen.setdefault(letters, name) != name:
            raise ValueError(f"operators: {seen[letters]!r} and {name!r} are too alike; rename one")
