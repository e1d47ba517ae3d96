"""Arithmetic as people type it, such as q⁴/4 − 1.5 q², as a syntax tree and in one spelling."""

import ast
import math
import re
import unicodedata
from collections.abc import Iterable
from functools import cache

VARIABLES = "q", "x", "phi"
CONSTANTS = {"pi": math.pi, "π": math.pi}
FUNCTIONS = "sin", "cos", "exp", "tanh", "sqrt"

_SIGNS = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "÷": "/", "⁄": "/", "^": "**"})
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_SUPERSCRIPT = "[⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺]+"
_NUMBER = r"(?<![\w.])(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_NAME = r"[^\W\d]\w*"
_COMPONENT = re.compile(r"(q|x|phi)_?(\d{1,3})")
_LONGEST = 2000  # characters


class Ambiguous(ValueError):
    """Arithmetic that people read in two ways."""


def _plain(text: str) -> str:
    """Text with one sign for each letter: phi for φ, λ for `lambda`, μ for µ, and g1 for g₁."""
    text = re.sub("[φΦ]", "phi", unicodedata.normalize("NFKC", text.strip()))
    return re.sub(r"(?i)(?<![^\W\d])lambda\b", "λ", text)


def folded(name: str) -> str:
    """A name as it is looked up, which is in lower case. But T is never the time t."""
    name = _plain(name)
    return name if name == "T" else name.lower()


def component_of(name: str) -> int | None:
    """The number of the component that a name stands for: 2 for q2, x2 or phi2, or else None."""
    found = _COMPONENT.fullmatch(name)
    return int(found[2]) if found else None


@cache
def tree(text: str) -> ast.expr:
    """Parse text to a syntax tree. Its ValueError has a message only for a recognised mistake.

    An implicit product, such as 2pi, gets the operator @.
    """
    if len(text.strip()) > _LONGEST:
        raise ValueError(f"it is past the limit of {_LONGEST} characters")
    if re.search(rf"{_SUPERSCRIPT}\s*(\^|\*\*)", text):
        raise Ambiguous("a²^3 could be read two ways; write (a^2)^3 or a^(2^3)")
    text = re.sub(_SUPERSCRIPT, lambda m: f"^({m[0].translate(_RAISED)})", text)
    text = _plain(text).translate(_SIGNS)
    if re.search(r"\d,\d", text):
        raise ValueError("it has a comma; write numbers like 2.5 and 10000")
    if "@" in text:
        raise ValueError
    if bare := re.search(rf"(?i)(?<![^\W\d])({'|'.join(FUNCTIONS)})\b(?!\s*\()", text):
        raise Ambiguous(f"{bare[1]} needs brackets around its argument, as in {bare[1]}(2*pi)")
    if re.search(rf"{_NUMBER}\s*\*\*\s*-?[\d.]+(?![eE][-+]?\d)[^\W\d]", text):
        raise Ambiguous("2^3b could be read two ways; write 2^3*b or 2^(3*b)")
    if re.search(rf"{_NAME}\s+[\w.]", re.sub(_NUMBER, "0", text)):
        raise ValueError("a product needs a sign, as in q1*q2")
    text = re.sub(_NUMBER, lambda m: f"({float(m[0])!r})", text)
    try:
        found = ast.parse(re.sub(r"\)\s*(?=[^\W\d])", ")@", text), mode="eval").body
    except (ValueError, SyntaxError, RecursionError, MemoryError):
        raise ValueError from None
    if any(isinstance(node, ast.Attribute) for node in ast.walk(found)):
        raise ValueError  # a file's name, such as data/2a.txt, is no ambiguous arithmetic
    for node in ast.walk(found):
        _require_clear(node)
    return found


def _require_clear(node: ast.AST) -> None:
    match node:
        case ast.BinOp(op=ast.MatMult(), left=ast.BinOp(op=ast.Div()) as quotient):
            if quotient.col_offset == node.col_offset:  # so no bracket stands before it
                raise Ambiguous("a/2b could be read two ways; write a/2*b or a/(2*b)")
        case ast.Call(func=ast.Name(id=name)) if folded(name) not in FUNCTIONS:
            raise ValueError(
                f"{name[:20]} is none of the functions {', '.join(FUNCTIONS)}; a product needs a "
                f"sign, as in {name[:20]}*(…)"
            )
        case ast.Call(func=ast.Constant() | ast.BinOp() | ast.Call() | ast.UnaryOp()):
            raise ValueError("a product with a bracket needs a sign, as in 2*(q^2 - 1)")


def names(text: str) -> set[str]:
    """The names in a text that stand for numbers or variables, in the case that they have there."""
    nodes = list(ast.walk(tree(text)))
    called = {node.func for node in nodes if isinstance(node, ast.Call)}
    return {node.id for node in nodes if isinstance(node, ast.Name) and node not in called}


def require_one_case(spellings: Iterable[str]) -> None:
    """Refuse two names such as x and X, which are meant to differ and would be taken for one."""
    seen: dict[str, str] = {}
    for name in sorted(spellings):
        if (other := seen.setdefault(folded(name), name)) != name:
            raise ValueError(f"{other} and {name} differ only in case, so they are one; rename one")


def spelling(node: ast.expr) -> str:
    """One text for all orders of a sum's terms and of a product's factors, and for all numerals."""
    terms = sorted(map(_term, _summands(node, 1)), key=_place_in_a_sum)
    written = []
    for number, factors in terms:
        size = f"{abs(number):.15g}"
        product = f"{size}{factors}".removeprefix("1*")
        written.append(f"{'-' if number < 0 else '+'}{product}")
    return "".join(written).removeprefix("+")


def _summands(node: ast.expr, sign: int) -> list[tuple[int, ast.expr]]:
    match node:
        case ast.BinOp(left=left, op=ast.Add() | ast.Sub() as op, right=right):
            return _summands(left, sign) + _summands(right, -sign if _is_minus(op) else sign)
        case ast.UnaryOp(op=op, operand=operand):
            return _summands(operand, -sign if _is_minus(op) else sign)
    return [(sign, node)]


def _is_minus(op: ast.AST) -> bool:
    return isinstance(op, ast.Sub | ast.USub)


def _term(signed: tuple[int, ast.expr]) -> tuple[float, str]:
    """A product as a number, and its other factors, each behind its * or /."""
    number, others = float(signed[0]), []
    pending = [("*", signed[1])]
    while pending:
        sign, node = pending.pop()
        match node:
            case ast.BinOp(left=left, op=ast.Mult() | ast.MatMult(), right=right):
                pending += [(sign, left), (sign, right)]
            case ast.BinOp(left=left, op=ast.Div(), right=right):
                pending += [(sign, left), ("/" if sign == "*" else "*", right)]
            case ast.UnaryOp(op=op, operand=operand):
                number *= -1 if _is_minus(op) else 1
                pending.append((sign, operand))
            case ast.Constant(value=float(value)) if value:
                number = number * value if sign == "*" else number / value
            case _:
                others.append(sign + _factor(node))
    return number, "".join(sorted(others, key=_place_in_a_product))


def _place_in_a_sum(term: tuple[float, str]) -> tuple[int, str, float]:
    """Higher powers of the field come first."""
    powers = re.findall(r"\b(?:q|(?:q|x|phi)_?\d+)\b(?:\^(\d+))?", term[1])
    return -sum(int(power or 1) for power in powers), term[1], term[0]


def _place_in_a_product(factor: str) -> tuple[bool, bool, bool, str]:
    """Parameters come first, then what depends on the time, then the field, and then divisors."""
    used = re.findall(_NAME, factor)
    has_field = any(name == "q" or component_of(name) for name in used)
    return factor[0] == "/", has_field, "t" in used, factor


def _factor(node: ast.expr) -> str:
    match node:
        case ast.Constant(value=float(value)):
            return f"{value:.15g}"
        case ast.Name(id=name):
            return {"π": "pi", **dict.fromkeys(VARIABLES, "q")}.get(folded(name), _name(name))
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]):
            return f"{folded(name)}({spelling(argument)})"
        case ast.BinOp(left=base, op=ast.Pow(), right=power):
            return f"{_operand(base)}^{_operand(power)}"
        case ast.BinOp(op=ast.Add() | ast.Sub()):
            return f"({spelling(node)})"
    raise ValueError


def _name(name: str) -> str:
    """A user's own name keeps its case, so that `require_one_case` can see it later."""
    return folded(name) if folded(name) in CONSTANTS or component_of(folded(name)) else name


def _operand(node: ast.expr) -> str:
    text = spelling(node)
    return text if re.fullmatch(r"[\w.]+", text) else f"({text})"
