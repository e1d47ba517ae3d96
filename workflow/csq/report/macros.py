"""definitions.tex: a LaTeX macro for every headline number."""

import hashlib
import math
import re
import string
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from csq import kinds
from csq.report import latex
from csq.stages.keys import Run
from csqlib.analysis import usable
from csqlib.analysis.quoting import EXACT_DIGITS, Quoting
from csqlib.records.budget import qualified
from csqlib.records.checks import Check
from csqlib.records.curves import Curve, source_of
from csqlib.statistics.jackknife import plus_minus

Macro = tuple[str, str]  # the words of its name, and its body

_DIGITS = "Zero", "One", "Two", "Three", "Four", "Five", "Six", "Seven", "Eight", "Nine"
_AS_IT_IS = Quoting(is_real=True, round_off=0.0)


def _letters(words: str) -> str:
    """A macro's name, which holds letters alone: FigThreeSpectrumGap for `fig3_spectrum gap`."""
    words = unicodedata.normalize("NFKD", words).encode("ascii", "ignore").decode()
    words = re.sub(r"(?<=\d)\.0\b", "", words)
    words = re.sub(r"(?<=\d)\.(?=\d)", " Point ", words)
    words = re.sub(r"(?<![^\s\[e])-(?=\d)", " Minus ", words)
    words = re.sub(r"\d", lambda digit: f" {_DIGITS[int(digit[0])]} ", words)
    return "".join(word[0].upper() + word[1:] for word in re.findall("[A-Za-z]+", words))


def _name_of(sign: str) -> str:
    """A character's name from Unicode, such as Alpha for α. An accent has none."""
    full = unicodedata.name(sign, "")
    if unicodedata.combining(sign) or not full:
        return ""
    short = re.sub(r"^(.*LETTER|CJK.*-) *", "", full).title()
    return f" {short.replace('Lamda', 'Lambda')} "


def _spelt(words: str) -> str:
    """Spell out the symbols that `_letters` would drop: α is Alpha, and |+> is KetPlus."""
    words = unicodedata.normalize("NFKD", words)
    words = re.sub(r"\|([^|>⟩]*)[>⟩]", r" Ket \1 ", words)
    words = re.sub(r"(?<!\w)-(?![\w.])", " Minus ", words)
    words = re.sub(r"(?<![\de])\+(?!\d)", " Plus ", words)
    return re.sub(r"[^\x00-\x7f]", lambda sign: _name_of(sign[0]), words)


def _in_math(value: float, error: float, digits: int) -> str:
    size = max(abs(value), error)
    if not 0 < size < math.inf or 1e-3 <= size < 1e3:
        return plus_minus(value, error, digits)
    power = math.floor(math.log10(size))
    mantissa = plus_minus(value / 10.0**power, error / 10.0**power, digits)
    return rf"{mantissa}\times10^{{{power}}}"


def _number(value: complex, error: complex = 0, digits: int = 4, how: Quoting = _AS_IT_IS) -> str:
    return rf"\ensuremath{{{how.written(value, error, _in_math, digits)}}}"


def of_run(
    prefix: str, run: Run, curves: Sequence[Curve], checks: Sequence[Check]
) -> Iterator[Macro]:
    """A run's macros: every single number, each point of the quoted curves, and every check."""
    kind = kinds.of(run.kind)
    for curve in curves:
        estimate = curve.estimate
        is_plain = curve.observable.endswith("_plain")
        is_quoted = curve.observable.startswith(kind.quoted) and not is_plain
        is_single = not estimate.value.ndim or curve.is_by_component
        if not (is_single or is_quoted) or run.vanishes(curve.observable):
            continue
        how = Quoting.of(curves, curve, kind.is_of_a_problem)
        digits = EXACT_DIGITS if estimate.blocks else 4
        axes = {"component": curve.component, "t": curve.t, "x": curve.x, "k": curve.k}
        columns = estimate.value, estimate.error, curve.exact, curve.flag, *axes.values()
        for value, error, exact, flag, *places in np.broadcast(*map(np.atleast_1d, columns)):
            at = zip(axes, places, strict=True)
            where = "".join(f" {axis} {place:.15g}" for axis, place in at if np.isfinite(place))
            name = f"{prefix} {curve.observable} {curve.state}{where}"
            if why := usable.why_not(curve.observable, flag, checks):
                yield name, latex.unusable(why)
            else:
                yield name, qualified(_number(value, error, digits, how), flag)
            if np.isfinite(exact):
                yield f"{name} exact", _number(exact, 0, EXACT_DIGITS, how)
    if method := getattr(run, "method", None):
        yield f"{prefix} method", source_of(curves) or method
    for check in checks:
        name = f"{prefix} {check.check}"
        yield f"{name} verdict", check.verdict
        yield f"{name} statistic", _number(check.statistic)
        if math.isfinite(check.relative_error):
            yield f"{name} percent error", _number(100 * check.relative_error)


def definitions(macros: Iterable[Macro]) -> str:
    """The text of definitions.tex."""
    bodies = dict(macros)
    names = {words: _letters(_spelt(words)) for words in bodies}
    uses = Counter(names.values())
    lines = []
    for words, name in names.items():
        if uses[name] > 1:  # such as studies a_b and a-b: each gets letters of its own
            digest = hashlib.sha256(words.encode()).digest()
            name += "".join(string.ascii_lowercase[byte % 26] for byte in digest[:6])
        lines.append(rf"\newcommand{{\csq{name}}}{{{bodies[words]}}}")
    return "\n".join(["% Written by csqlib. \\input this file; do not edit it.", *lines, ""])
