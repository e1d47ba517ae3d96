"""The names that a user gives to operators and parameters."""

import keyword
import re
from collections.abc import Collection, Iterable

from csq.inputs import syntax
from csq.inputs.values import suggestion
from csqlib.actions.potential import MAX_NAMED

# As an operator's last word, these would give its row or its macro the name of another.
_ENDINGS = "plain", "exact", "verdict", "statistic", "percenterror"
_COLUMNS = "observable", "state", "flag", "k", "value", "uncertainty", "exact", "bias", "reference"
_STUDY_KEYS = "kind", "sweep", "together", "beside", "extrapolate"
_WORD = r"[A-Za-z][A-Za-z0-9_]{0,39}"


def _require_distinct(key: str, names: Iterable[str], folded: Iterable[str]) -> None:
    seen: dict[str, str] = {}
    for name, alike in zip(names, folded, strict=True):
        if alike in seen:
            raise ValueError(f"{key}: {seen[alike]!r} and {name!r} are too alike; rename one")
        seen[alike] = name


def require_operators(names: Collection[str]) -> None:
    letters = [name.lower().replace("_", "") for name in names]  # all that a macro keeps
    for name, own in zip(names, letters, strict=True):
        if not re.fullmatch(_WORD, name):
            raise ValueError(
                f"operators: {name[:40]!r} cannot be part of a LaTeX macro; start with a Latin "
                "letter, and use up to 40 letters, digits and _"
            )
        if own.endswith(_ENDINGS):
            raise ValueError(
                f"operators: {name!r} would collide with the row or the macro of another "
                f"observable; do not end a name in {', '.join(_ENDINGS)}"
            )
    _require_distinct("operators", names, letters)


def require_parameters(names: Collection[str], used: set[str], keys: Collection[str]) -> None:
    """Refuse a parameter that no polynomial uses, or whose name is taken.

    A swept name that is no key arrives here too.
    """
    for name in names:
        word = name.lower()
        if syntax.folded(name) in used and not (word in keys or word in _STUDY_KEYS):
            continue
        if word in keys or word in _STUDY_KEYS:
            raise ValueError(f"parameters: {name!r} is a key; take another name")
        remedy = suggestion(name, [*keys, *used]) or "leave it out, or use it in a polynomial"
        raise ValueError(f"unknown key {name!r}, and no polynomial has such a parameter; {remedy}")
    for name in names:
        word = name.lower().removeprefix("re_").removeprefix("im_")
        is_reserved = word in (*_COLUMNS, *syntax.FUNCTIONS) or syntax.folded(name) == "t"
        if is_reserved or (keyword.iskeyword(word) and word != "lambda"):
            raise ValueError(f"parameters: {name!r} is a column or a reserved word; take another")
    _require_distinct("parameters", names, map(syntax.folded, names))


def factors_of(name: str, known: Collection[str]) -> list[str]:
    """The names that may have been written side by side to give this one, as w and t in wt.

    They are `known` ones, the field's, or single Greek letters. It is empty if there are none.
    """
    own = "".join(f"{re.escape(one)}|" for one in sorted(known, key=len, reverse=True))
    factor = rf"{own}(?:q|x|phi)\d*|pi|t|[α-ω]"
    factors = re.findall(factor, name)
    return factors if "".join(factors) == name and len(factors) > 1 else []


def require_component(key: str, name: str, components: int) -> None:
    """Refuse a component's name, such as q2, that the polynomial of this key cannot use."""
    number, letter = syntax.component_of(name), name.rstrip("_0123456789")
    if not number:
        raise ValueError(f"{key}: there is no component {name}; they count from {letter}1")
    if number > components:
        raise ValueError(
            f"{key}: there is no component {name}, since components = {components}; write "
            f"{letter}^{number} for a power, or take components: {number}, or give {name} a value "
            "under parameters"
        )
    if components > MAX_NAMED:
        raise ValueError(
            f"{key}: up to {MAX_NAMED} components can be named, and there are {components}; write "
            f"it in {letter}^2, which is their sum of squares, or take fewer"
        )


def require_no_component_among(parameters: Collection[str], components: int) -> None:
    for name in parameters if components > 1 else ():
        if 0 < (syntax.component_of(name) or 0) <= components:
            raise ValueError(f"parameters: {name!r} is a component; take another name")
