"""Arithmetic as people type it: 1/8, 2*pi, q^4/4 - 1.5 q^2. It is parsed, and never executed."""

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping
from functools import cache, lru_cache, reduce
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from csqlib.actions.potential import MAX_DEGREE, MAX_TERMS, Power, added, in_components
from csqlib.polynomials.convert import degree_of
from csqlib.polynomials.multinomial import Multinomial, odd_power

_VARIABLES = "q", "x", "phi"
_CONSTANTS = {"pi": math.pi, "π": math.pi}
_FUNCTIONS = {"sqrt": math.sqrt}
# These are allowed only in polynomials: as a model's parameter, exp(2) is text.
_MORE_FUNCTIONS = {name: getattr(math, name) for name in ("sin", "cos", "exp", "tanh")}
_SIGNS = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "÷": "/", "⁄": "/", "^": "**"})
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_LOWERED = str.maketrans("₀₁₂₃₄₅₆₇₈₉", "0123456789")
_SUPERSCRIPT = "[⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺]+"
_NUMBER = r"(?<![\w.])(?:\d[\d_]*\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_LONGEST = 2000  # characters
_ROUND_OFF = 2e-15  # relative to the terms that add up to a coefficient
_MEANT_DIGITS = 12
_HIGHEST_POWER = 100  # the highest degree that is multiplied out
_COMPONENT = re.compile(r"(q|x|phi)_?(\d{1,3})")
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


class Ambiguous(ValueError):
    """Arithmetic that people read in two ways."""


class NotReal(ValueError):
    """Arithmetic that is well written, and has no finite real value."""


class TooLong(ValueError):
    """A polynomial in several components that has too many terms to be multiplied out."""


def _real(function: Callable[..., float], *arguments: float) -> Polynomial:
    try:
        return Polynomial([function(*arguments)])
    except ValueError:
        raise NotReal("it is not real") from None


def _constant(value: Any) -> float:
    if value.trim().degree():
        raise ValueError
    return float(value.coef[0] if isinstance(value, Polynomial) else sum(value.terms.values()))


def _product(left: Any, right: Any) -> Any:
    if any(isinstance(f, Multinomial) and len(f.terms) > MAX_TERMS for f in (left, right)):
        raise TooLong(f"multiplied out, it is past the limit of {MAX_TERMS} terms")
    return left * right


def _evaluate(node: ast.expr, names: Mapping[str, Any]) -> Any:
    """Evaluate a syntax tree to a `Polynomial`, or to a `Multinomial` if it names a component."""
    match node:
        case ast.Constant(value=float(number)):
            return Polynomial([number])
        case ast.Name(id=name) if name in names:
            return names[name]
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]):
            function = (_FUNCTIONS | _MORE_FUNCTIONS if "q" in names else _FUNCTIONS)[name]
            return _real(function, _constant(_evaluate(argument, names)))
        case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _OPERATORS:
            return _OPERATORS[type(sign)](_evaluate(operand, names))
        case ast.BinOp(left=first, op=sign, right=second):
            left, right = _evaluate(first, names), _evaluate(second, names)
            if isinstance(sign, ast.Div):
                if isinstance(left, Multinomial):
                    return left.scaled(1 / _constant(right))
                return Polynomial([float(c) / _constant(right) for c in left.coef])
            # `_tree` writes an implicit product, such as 2pi, with @.
            if isinstance(sign, ast.Mult | ast.MatMult):
                return _product(left, right)
            if not isinstance(sign, ast.Pow):
                return _OPERATORS[type(sign)](left, right)
            power = _constant(right)
            if not left.trim().degree():
                return _real(math.pow, _constant(left), power)
            if not power % 1 and 0 <= power * left.degree() <= _HIGHEST_POWER:
                if isinstance(left, Multinomial):
                    return reduce(_product, int(power) * [left], left**0)
                return left ** int(power)
    raise ValueError


def _is_ambiguous(node: ast.AST) -> bool:
    """Whether an implicit product directly follows a quotient without brackets, as in 1/2pi."""
    match node:
        case ast.BinOp(op=ast.MatMult(), left=ast.BinOp(op=ast.Div()) as quotient):
            return quotient.col_offset == node.col_offset
    return False


def _sizes(node: ast.expr, names: Mapping[str, Any]) -> Any:
    """The polynomial as it would be if no terms cancelled, which sets the scale of round-off."""
    match node:
        case ast.BinOp(left=left, op=ast.Add() | ast.Sub(), right=right):
            return _sizes(left, names) + _sizes(right, names)
        case ast.BinOp(left=left, op=ast.Mult() | ast.MatMult(), right=right):
            return _sizes(left, names) * _sizes(right, names)
        case ast.BinOp(left=left, op=ast.Div(), right=right):
            return _sizes(left, names) / abs(_constant(_evaluate(right, names)))
        case ast.BinOp(left=left, op=ast.Pow(), right=right) if (
            _evaluate(left, names).trim().degree()
        ):
            return _sizes(left, names) ** int(_constant(_evaluate(right, names)))
        case ast.UnaryOp(operand=operand):
            return _sizes(operand, names)
    value = _evaluate(node, names)
    return abs(value) if isinstance(value, Multinomial) else Polynomial(np.abs(value.coef))


def _without_round_off(value: Any, sizes: Any) -> Any:
    """Remove from the coefficients the round-off that cancellations leave.

    Then (q − 1.3)²(q + 1.3)² has no odd term, and exactly the coefficients of (q² − 1.69)².
    """

    def meant(found: float, size: float) -> float:
        short = round(found, _MEANT_DIGITS - 1 - math.floor(math.log10(size))) if size else 0.0
        return short if abs(found) < size and abs(short - found) <= _ROUND_OFF * size else found

    if isinstance(value, Multinomial):
        sizes = 0 * value + sizes
        terms = {n: meant(float(c), float(sizes.terms[n])) for n, c in value.terms.items()}
        return Multinomial(terms, value.components).trim()
    pairs = zip(map(float, value.coef), map(float, sizes.coef), strict=False)
    return Polynomial([meant(*pair) for pair in pairs]).trim()


def folded(text: str) -> str:
    """Text in its canonical spelling: lower case, plain digits for subscripts, and phi for φ.

    `lambda` becomes λ, since it is one of Python's keywords.
    """
    return re.sub(
        r"\blambda\b", "λ", re.sub("[φϕ]", "phi", text.strip().lower().translate(_LOWERED))
    )


@cache
def _tree(text: str) -> ast.expr:
    """Parse text to a syntax tree. Its ValueError has a message only for a recognised mistake."""
    text = folded(text)
    if len(text) > _LONGEST:
        raise ValueError(f"it is past the limit of {_LONGEST} characters")
    if re.search(rf"{_SUPERSCRIPT}\s*(\^|\*\*)", text):
        raise Ambiguous("a²^3 could be read two ways; write (a^2)^3 or a^(2^3)")
    text = re.sub(_SUPERSCRIPT, lambda m: f"^({m[0].translate(_RAISED)})", text)
    if re.search(r"\d,\d", text):
        raise ValueError("it has a comma; write numbers like 2.5 and 10000")
    if "@" in text:
        raise ValueError
    text = re.sub(_NUMBER, lambda m: f"({float(m[0])!r})", text.translate(_SIGNS))
    text = re.sub(r"\)\s*(?=[^\W\d])", ")@", text)  # 2pi
    try:
        tree = ast.parse(text, mode="eval").body
    except (ValueError, SyntaxError, RecursionError, MemoryError):
        raise ValueError from None
    return tree


def _names(tree: ast.expr) -> set[str]:
    """The names in a syntax tree that stand for numbers or variables, and not for functions."""
    called = {node.func for node in ast.walk(tree) if isinstance(node, ast.Call)}
    return {node.id for node in ast.walk(tree) if isinstance(node, ast.Name) and node not in called}


def component_of(name: str) -> int | None:
    """The number of the component that a name stands for: 2 for q2, x2 or phi2, or else None."""
    found = _COMPONENT.fullmatch(name)
    return int(found[2]) if found else None


def _parse(text: str, variables: Mapping[str, Any], values: Mapping[str, float]) -> Any:
    tree = _tree(text)
    numbers = _CONSTANTS | {folded(name): value for name, value in values.items()}
    names = {name: Polynomial([value]) for name, value in numbers.items()}
    names |= variables
    try:
        with np.errstate(all="raise", under="ignore"):
            value = _evaluate(tree, names).trim()
            if variables:
                value = _without_round_off(value, _sizes(tree, names))
    except (NotReal, TooLong):
        raise
    except ZeroDivisionError:
        raise NotReal("it divides by zero") from None
    except ArithmeticError:
        raise NotReal("it is not finite") from None
    except (ValueError, KeyError, RecursionError, MemoryError):
        raise ValueError from None
    if any(map(_is_ambiguous, ast.walk(tree))):
        raise Ambiguous("a/2b could be read two ways; write a/2*b or a/(2*b)")
    if len(used := {name.rstrip("_0123456789") for name in _names(tree) & set(variables)}) > 1:
        names_used = " and ".join(sorted(used))
        raise ValueError(f"{names_used} are names of the same one variable; use one of them")
    return value


def number(text: str) -> float:
    try:
        return _constant(_parse(text, {}, {}))
    except ValueError as error:
        slip = f": {error}" if error.args else ""
        raise type(error)(f"{text[:40]!r} is not a number{slip}") from None


def _no_polynomial(text: str, error: ValueError) -> ValueError:
    remedy = "write it like q^4/4 - 1.5*q^2, in q, x or phi"
    remedy += "; sin, cos, exp, tanh and sqrt take only numbers" if "(" in text else ""
    remedy += "; a product needs a sign, as in q1*q2" if re.search(r"\d\s+[^\W\d]", text) else ""
    kind = NotReal if isinstance(error, NotReal) else ValueError
    return kind(f"{text[:40]!r} is not a polynomial: {str(error) or remedy}")


def free_names(text: str) -> set[str]:
    """The names in a polynomial other than q, x, phi and pi: parameters, components and t."""
    try:
        return _names(_tree(text)) - {*_VARIABLES, *_CONSTANTS}
    except ValueError as error:
        raise _no_polynomial(text, error) from None


def terms(
    text: str, values: Mapping[str, float] | None = None, components: int = 1
) -> dict[Power, float]:
    """A polynomial in q, x or phi as {power: coefficient}, at these values of its other names.

    If it names any of several `components`, as q1 or phi2, each power is a tuple for them all.
    """
    return dict(_terms(text, tuple((values or {}).items()), components))


@lru_cache(maxsize=4096)  # a run's keys evaluate their potential many times
def _terms(text: str, values: tuple[tuple[str, float], ...], components: int) -> dict[Power, float]:
    free = free_names(text) - {folded(name) for name, _ in values}
    named = {name: n for name in free if (n := component_of(name)) and n <= components}
    # With named components, q itself is one more variable until its powers are multiplied out.
    several = bool(named) and components > 1
    q: list[Any] = (
        Multinomial.variables(1 + components) if several else 2 * [Polynomial([0.0, 1.0])]
    )
    variables = dict.fromkeys(_VARIABLES, q[0]) | {name: q[n] for name, n in named.items()}
    try:
        value = _parse(text, variables, dict(values))
    except ValueError as error:
        raise _no_polynomial(text, error) from None
    found = value.terms if isinstance(value, Multinomial) else dict(enumerate(value.coef))
    if not np.isfinite(list(found.values())).all():
        raise _no_polynomial(text, NotReal("it is not finite"))
    if (degree := max(map(degree_of, found), default=0)) > MAX_DEGREE:
        raise ValueError(f"q^{degree} is past the limit of q^{MAX_DEGREE}")
    found = {power: float(c) for power, c in found.items() if c}
    for power in found if components > 1 else ():
        if (of_q := power[0] if isinstance(power, tuple) else power) % 2:
            raise ValueError(odd_power(of_q))
    return _multiplied_out(found, components) if isinstance(value, Multinomial) else found


def _multiplied_out(terms: Mapping[Power, float], components: int) -> dict[Power, float]:
    """Expand each q² as Σ q_a², so that the terms have powers of the components alone."""
    total: dict[Power, float] = {}
    for (of_q, *powers), coefficient in terms.items():
        radial = Multinomial(in_components({of_q: 1.0}, components), components)
        total = added(total, (radial * Multinomial({tuple(powers): coefficient}, components)).terms)
    return total


def spelt(text: str) -> str:
    """The spelling of a polynomial that enters a run's name.

    It is that of `written`, or if there are free names, the text in lower case and without spaces.
    """
    if free_names(text):
        return re.sub(r"\s*([-+*/^()])\s*", r"\1", " ".join(text.lower().split()))
    return written(terms(text))


def written(polynomial: Mapping[int, float]) -> str:
    """The canonical text of a polynomial, which `terms` reads back."""
    parts = []
    for power, coefficient in sorted(polynomial.items(), reverse=True):
        factor = "" if coefficient == 1 else f"{coefficient:.15g}*"
        parts.append(f"{factor}q^{power}")
    return " + ".join(parts).replace("+ -", "- ").replace("- 1*", "- ") or "0"
