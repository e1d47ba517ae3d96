"""Arithmetic as people type it: 1/8, 2*pi, q^4/4 - 1.5 q^2. It is parsed, and never executed."""

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from csqlib.actions.potential import MAX_DEGREE

_VARIABLES = "q", "x", "phi"
_CONSTANTS = {"pi": math.pi, "π": math.pi}
_FUNCTIONS = {"sqrt": math.sqrt}
# For polynomials alone: as a model's parameter, exp(2) is text.
_MORE_FUNCTIONS = {name: getattr(math, name) for name in ("sin", "cos", "exp", "tanh")}
_SIGNS = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "÷": "/", "⁄": "/", "^": "**"})
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_SUPERSCRIPT = "[⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺]+"
_NUMBER = r"(?<![\w.])(?:\d[\d_]*\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_LONGEST = 2000  # characters
_ROUND_OFF = 2e-15  # of the terms that add up to a coefficient
_MEANT_DIGITS = 12
_HIGHEST_POWER = 100  # that is multiplied out
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.MatMult: operator.mul,  # a product without a sign, as `_parse` marks it
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


class Ambiguous(ValueError):
    """Arithmetic that people read in two ways."""


class NotReal(ValueError):
    """Arithmetic that is well written, and has no finite real value."""


def _real(function: Callable[..., float], *arguments: float) -> Polynomial:
    try:
        return Polynomial([function(*arguments)])
    except ValueError:
        raise NotReal("it is not real") from None


def _constant(value: Polynomial) -> float:
    if value.trim().degree():
        raise ValueError
    return float(value.coef[0])


def _evaluate(node: ast.expr, names: Mapping[str, Polynomial]) -> Polynomial:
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
                return Polynomial([float(c) / _constant(right) for c in left.coef])
            if not isinstance(sign, ast.Pow):
                return _OPERATORS[type(sign)](left, right)
            power = _constant(right)
            if not left.trim().degree():
                return _real(math.pow, _constant(left), power)
            if not power % 1 and 0 <= power * left.degree() <= _HIGHEST_POWER:
                return left ** int(power)
    raise ValueError


def _is_ambiguous(node: ast.AST) -> bool:
    """1/2pi: a product without a sign, right after a quotient that is not in brackets."""
    match node:
        case ast.BinOp(op=ast.MatMult(), left=ast.BinOp(op=ast.Div()) as quotient):
            return quotient.col_offset == node.col_offset
    return False


def _sizes(node: ast.expr, names: Mapping[str, Polynomial]) -> Polynomial:
    """What `_evaluate` would give if no terms cancelled. Its round-off goes with this."""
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
    return Polynomial(np.abs(_evaluate(node, names).coef))


def _without_round_off(value: Polynomial, sizes: Polynomial) -> Polynomial:
    """So that (q − 1.3)²(q + 1.3)² has no odd term, and the very numbers of (q² − 1.69)²."""
    coefficients = []
    for found, size in zip(map(float, value.coef), map(float, sizes.coef), strict=False):
        meant = round(found, _MEANT_DIGITS - 1 - math.floor(math.log10(size))) if size else 0.0
        cancelled = abs(found) < size and abs(meant - found) <= _ROUND_OFF * size
        coefficients.append(meant if cancelled else found)
    return Polynomial(coefficients).trim()


def folded(text: str) -> str:
    """Names have no letter case. `lambda` would be one of Python's own words."""
    return re.sub(r"\blambda\b", "λ", re.sub("[φϕ]", "phi", text.strip().lower()))


@cache
def _tree(text: str) -> ast.expr:
    """Raises a ValueError without words, or one that names a slip."""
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
    """Those that stand for numbers or for the variable."""
    called = {node.func for node in ast.walk(tree) if isinstance(node, ast.Call)}
    return {node.id for node in ast.walk(tree) if isinstance(node, ast.Name) and node not in called}


def _parse(text: str, variables: tuple[str, ...], values: Mapping[str, float]) -> Polynomial:
    tree = _tree(text)
    numbers = _CONSTANTS | {folded(name): value for name, value in values.items()}
    names = {name: Polynomial([value]) for name, value in numbers.items()}
    names |= dict.fromkeys(variables, Polynomial([0.0, 1.0]))
    try:
        with np.errstate(all="raise", under="ignore"):
            value = _evaluate(tree, names).trim()
            if variables:
                value = _without_round_off(value, _sizes(tree, names))
    except NotReal:
        raise
    except ZeroDivisionError:
        raise NotReal("it divides by zero") from None
    except ArithmeticError:
        raise NotReal("it is not finite") from None
    except (ValueError, KeyError, RecursionError, MemoryError):
        raise ValueError from None
    if any(map(_is_ambiguous, ast.walk(tree))):
        raise Ambiguous("a/2b could be read two ways; write a/2*b or a/(2*b)")
    if len(used := _names(tree) & set(variables)) > 1:
        names_used = " and ".join(sorted(used))
        raise ValueError(f"{names_used} are names of the same one variable; use one of them")
    return value


def number(text: str) -> float:
    try:
        return _constant(_parse(text, (), {}))
    except ValueError as error:
        slip = f": {error}" if error.args else ""
        raise type(error)(f"{text[:40]!r} is not a number{slip}") from None


def _no_polynomial(text: str, error: ValueError) -> ValueError:
    remedy = "write it like q^4/4 - 1.5*q^2, in q, x or phi"
    remedy += "; sin, cos, exp, tanh and sqrt take only numbers" if "(" in text else ""
    kind = NotReal if isinstance(error, NotReal) else ValueError
    return kind(f"{text[:40]!r} is not a polynomial: {str(error) or remedy}")


def free_names(text: str) -> set[str]:
    """Those in a polynomial that have yet to be given a value."""
    try:
        return _names(_tree(text)) - {*_VARIABLES, *_CONSTANTS}
    except ValueError as error:
        raise _no_polynomial(text, error) from None


def terms(text: str, values: Mapping[str, float] | None = None) -> dict[int, float]:
    """A polynomial in q, x or phi as {power: coefficient}, at these values of its other names."""
    try:
        coefficients = _parse(text, _VARIABLES, values or {}).coef
    except ValueError as error:
        raise _no_polynomial(text, error) from None
    if not np.isfinite(coefficients).all():
        raise _no_polynomial(text, NotReal("it is not finite"))
    if coefficients.size > MAX_DEGREE + 1:
        raise ValueError(f"q^{coefficients.size - 1} is past the limit of q^{MAX_DEGREE}")
    return {power: float(c) for power, c in enumerate(coefficients) if c}


def spelt(text: str) -> str:
    """As a run's name has it: `written`, or with free names as it is, without spaces."""
    if free_names(text):
        return re.sub(r"\s*([-+*/^()])\s*", r"\1", " ".join(text.lower().split()))
    return written(terms(text))


def written(polynomial: Mapping[int, float]) -> str:
    """One spelling for each polynomial, which `terms` reads back."""
    parts = []
    for power, coefficient in sorted(polynomial.items(), reverse=True):
        factor = "" if coefficient == 1 else f"{coefficient:.15g}*"
        parts.append(f"{factor}q^{power}")
    return " + ".join(parts).replace("+ -", "- ").replace("- 1*", "- ") or "0"
