"""The value of a number or a polynomial that was given as text. It is parsed, and never run."""

import ast
import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from csqlib.expressions import syntax
from csqlib.expressions.intervals import Interval
from csqlib.expressions.syntax import CONSTANTS, VARIABLES, component_of, folded
from csqlib.polynomials.multinomial import Multinomial, odd_power
from csqlib.polynomials.terms import MAX_DEGREE, MAX_TERMS, Power, added, in_components

_ROUND_OFF = 2e-15  # relative to the terms that add up to a coefficient
_MEANT_DIGITS = 12
_HIGHEST_POWER = 100  # the highest degree that is multiplied out

Value = Any  # a Multinomial, or a number, or an array or an `Interval` of numbers


class NotReal(ValueError):
    """Arithmetic that is well written, and has no finite real value."""


def _product(left: Value, right: Value) -> Value:
    factors = sorted([left, right], key=lambda factor: not isinstance(factor, Multinomial))
    if any(isinstance(f, Multinomial) and len(f.terms) > MAX_TERMS for f in factors):
        raise ValueError(f"multiplied out, it is past the limit of {MAX_TERMS} terms")
    return factors[0] * factors[1]


def _sum(left: Value, right: Value) -> Value:
    return right + left if isinstance(right, Multinomial) else left + right


def _number(value: Value, where: str) -> Value:
    if not isinstance(value, Multinomial):
        return value
    if value.trim().degree():
        raise ValueError(
            f"{where} only numbers, and not the field; a Taylor polynomial would serve, such as "
            "q^2/2 - q^4/24 + q^6/720 for 1 - cos(q)"
        )
    return np.float64(sum(value.terms.values()))


def _raised(base: Value, power: Value) -> Value:
    if not isinstance(base, Multinomial):
        return (Interval.of(base) if isinstance(power, Interval) else base) ** power
    if isinstance(power, float) and not power % 1 and 0 <= power * base.degree() <= _HIGHEST_POWER:
        return reduce(_product, int(power) * [base], base**0)
    raise ValueError(f"the field's powers are whole numbers from 0 to {MAX_DEGREE}")


def _evaluate(node: ast.expr, names: Mapping[str, Value]) -> Value:
    match node:
        case ast.Constant(value=float(number)):
            return np.float64(number)
        case ast.Name(id=name) if folded(name) in names:
            return names[folded(name)]
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]):
            name = folded(name)
            if name != "sqrt" and "q" not in names:  # as a model's parameter, exp(2) is text
                raise ValueError
            x = _number(_evaluate(argument, names), "sin, cos, exp, tanh and sqrt take")
            return x.under(name) if isinstance(x, Interval) else getattr(np, name)(x)
        case ast.UnaryOp(op=ast.UAdd() | ast.USub() as sign, operand=operand):
            return _product(_evaluate(operand, names), -1.0 if isinstance(sign, ast.USub) else 1.0)
        case ast.BinOp(left=first, op=sign, right=second):
            left, right = _evaluate(first, names), _evaluate(second, names)
            match sign:
                case ast.Add():
                    return _sum(left, right)
                case ast.Sub():
                    return _sum(left, _product(right, -1.0))
                case ast.Mult() | ast.MatMult():
                    return _product(left, right)
                case ast.Div() if isinstance(right, Interval):
                    return _product(left, right**-1)
                case ast.Div():
                    return left / _number(right, "a divisor holds")
                case ast.Pow():
                    return _raised(left, _number(right, "an exponent holds"))
    raise ValueError


def _sizes(node: ast.expr, names: Mapping[str, Value]) -> Value:
    """The polynomial as it would be if no terms cancelled, which sets the scale of round-off."""
    value = _evaluate(node, names)
    match node:
        case ast.BinOp(left=left, op=ast.Add() | ast.Sub(), right=right):
            return _sum(_sizes(left, names), _sizes(right, names))
        case ast.BinOp(left=left, op=ast.Mult() | ast.MatMult(), right=right):
            return _product(_sizes(left, names), _sizes(right, names))
        case ast.BinOp(left=left, op=ast.Div(), right=right):
            return _sizes(left, names) / abs(_number(_evaluate(right, names), ""))
        case ast.BinOp(left=left, op=ast.Pow(), right=right) if isinstance(value, Multinomial):
            return _raised(_sizes(left, names), _number(_evaluate(right, names), ""))
        case ast.UnaryOp(operand=operand):
            return _sizes(operand, names)
    return abs(value)


def _meant(found: float, size: float) -> float:
    """A coefficient without the round-off that the cancellation of terms of this size leaves.

    Then (q − 1.3)²(q + 1.3)² has no odd term, and exactly the coefficients of (q² − 1.69)².
    """
    short = round(found, _MEANT_DIGITS - 1 - math.floor(math.log10(size))) if size else 0.0
    return short if abs(found) < size and abs(short - found) <= _ROUND_OFF * size else found


@contextmanager
def _reading(text: str, what: str, remedy: str = "") -> Iterator[None]:
    """Turn any failure to read or to evaluate this text into one message."""
    start = f"{text[:40]!r} is not a {what}"
    try:
        with np.errstate(all="raise", under="ignore"):
            yield
    except ArithmeticError as error:
        fault = "it is not real" if "invalid" in str(error) else "it is not finite"
        fault = "it divides by zero" if "divide" in str(error) else fault
        raise NotReal(f"{start}: {fault}") from None
    except (ValueError, RecursionError, MemoryError) as error:
        why = (str(error) if isinstance(error, ValueError) else "") or remedy
        kind = type(error) if isinstance(error, NotReal | syntax.Ambiguous) else ValueError
        raise kind(f"{start}: {why}" if why else start) from None


def _as_a_polynomial(text: str) -> Any:
    return _reading(text, "polynomial", "write it like q^4/4 - 1.5*q^2, in q, x or phi")


def _numbers(values: Mapping[str, Value]) -> dict[str, Value]:
    """The values by their folded names. As NumPy's floats, they raise the errors of `_reading`."""
    given = CONSTANTS | {folded(name): value for name, value in values.items()}
    return {name: np.float64(x) if isinstance(x, int | float) else x for name, x in given.items()}


def number(text: str) -> float:
    with _reading(text, "number"):
        return float(_evaluate(syntax.tree(text), _numbers({})))


def names(text: str) -> set[str]:
    """The names in a polynomial other than q, x, phi and pi, each in the case that it has there."""
    with _as_a_polynomial(text):
        return {name for name in syntax.names(text) if folded(name) not in {*VARIABLES, *CONSTANTS}}


def free_names(text: str) -> set[str]:
    """The folded names of a polynomial's parameters, components and t."""
    return set(map(folded, names(text)))


def has_the_field(text: str, parameters: Iterable[str]) -> bool:
    """Whether a polynomial is more than a number, at least for some values of its parameters."""
    if not names(text):
        return any(terms(text).keys() - {0})
    used = set(map(folded, syntax.names(text))) - set(map(folded, parameters))
    return any(name in VARIABLES or component_of(name) for name in used)


def _variables(text: str, values: Mapping[str, Value], components: int) -> dict[str, Multinomial]:
    """The field's names. Named components are further variables, after the vector q itself."""
    used = set(map(folded, syntax.names(text))) - set(map(folded, values))
    named = {name: n for name in used if (n := component_of(name)) and n <= components}
    q = Multinomial.variables(1 + components if named and components > 1 else 1)
    variables = dict.fromkeys(VARIABLES, q[0]) | {name: q[n % len(q)] for name, n in named.items()}
    if len(letters := {name.rstrip("_0123456789") for name in used & set(variables)}) > 1:
        both = " and ".join(sorted(letters))
        raise ValueError(f"{both} are names of the same one variable; use one of them")
    return variables


def coefficients(text: str, values: Mapping[str, Value], components: int = 1) -> list[Value]:
    """Those of a polynomial's terms in the field, where a value may be an array or an interval.

    They come in the same order for any values. One that is not real or finite is NaN or infinite.
    """
    with _as_a_polynomial(text), np.errstate(all="ignore"):
        variables = _variables(text, values, components)
        value = _sum(0 * variables["q"], _evaluate(syntax.tree(text), _numbers(values) | variables))
    return [c for powers, c in sorted(value.terms.items()) if any(powers)]


def terms(
    text: str, values: Mapping[str, float] | None = None, components: int = 1
) -> dict[Power, float]:
    """A polynomial in q, x or phi as {power: coefficient}, at these values of its other names.

    If it names any of several `components`, as q1 or phi2, each power is a tuple for them all.
    """
    return dict(_terms(text, tuple((values or {}).items()), components))


@lru_cache(maxsize=4096)  # a run evaluates its potential many times
def _terms(text: str, values: tuple[tuple[str, float], ...], components: int) -> dict[Power, float]:
    with _as_a_polynomial(text):
        tree, variables = syntax.tree(text), _variables(text, dict(values), components)
        known, zero = _numbers(dict(values)) | variables, 0 * variables["q"]
        value, sizes = (_sum(zero, of(tree, known)) for of in (_evaluate, _sizes))
        if not np.isfinite(list(value.terms.values())).all():
            raise NotReal("it is not finite")
    found = {n: _meant(float(c), float(sizes.terms[n])) for n, c in value.terms.items()}
    found = {powers: c for powers, c in found.items() if c}
    if (degree := max(map(sum, found), default=0)) > MAX_DEGREE:
        raise ValueError(f"q^{degree} is past the limit of q^{MAX_DEGREE}")
    for of_q, *_ in found if components > 1 else ():
        if of_q % 2:
            raise ValueError(odd_power(of_q))
    if value.components == 1:
        return {power: c for (power,), c in sorted(found.items())}
    return _multiplied_out(found, components)


def _multiplied_out(terms: Mapping[Power, float], components: int) -> dict[Power, float]:
    """Expand each q² as Σ q_a², so that the terms have powers of the components alone."""
    total: dict[Power, float] = {}
    for (of_q, *powers), coefficient in terms.items():
        radial = Multinomial(in_components({of_q: 1.0}, components), components)
        total = added(total, (radial * Multinomial({tuple(powers): coefficient}, components)).terms)
    return total


def spelt(text: str) -> str:
    """The spelling of a polynomial that enters a run's name.

    It is that of `written`, or if there are free names, that of `syntax.spelling`.
    """
    with _as_a_polynomial(text):
        syntax.require_one_case(syntax.names(text))
        _variables(text, {}, 1)
        spelling = syntax.spelling(syntax.tree(text))
    return spelling if names(text) else written(terms(text))


def _monomial(power: Power) -> str:
    if isinstance(power, tuple):
        return "*".join(f"q{a}^{n}" for a, n in enumerate(power, 1))
    return f"q^{power}"


def written(polynomial: Mapping[Power, float]) -> str:
    """The canonical text of a polynomial, which `terms` reads back."""
    parts = []
    for power, coefficient in sorted(polynomial.items(), reverse=True):
        factor = "" if coefficient == 1 else f"{coefficient:.15g}*"
        parts.append(factor + _monomial(power))
    return " + ".join(parts).replace("+ -", "- ").replace("- 1*", "- ") or "0"
