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
from csq.report.headlines import vanishes
from csq.stages.keys import Run
from csq.store.checks import Check
from csq.store.curves import Curve
from csqlib.statistics.jackknife import plus_minus

Macro = tuple[str, str]  # the words of its name, and its body

_DIGITS = "Zero", "One", "Two", "Three", "Four", "Five", "Six", "Seven", "Eight", "Nine"


def _letters(words: str) -> str:
    """`fig3_spectrum gap` as FigThreeSpectrumGap: a macro's name holds letters alone."""
    words = unicodedata.normalize("NFKD", words).encode("ascii", "ignore").decode()
    words = re.sub(r"(?<=\d)\.0\b", "", words)
    words = re.sub(r"(?<=\d)\.(?=\d)", " Point ", words)
    words = re.sub(r"(?<![^\s\[e])-(?=\d)", " Minus ", words)
    words = re.sub(r"\d", lambda digit: f" {_DIGITS[int(digit[0])]} ", words)
    return "".join(word[0].upper() + word[1:] for word in re.findall("[A-Za-z]+", words))


def _name_of(sign: str) -> str:
    """Alpha for α, from Unicode's GREEK SMALL LETTER ALPHA. An accent has none."""
    full = unicodedata.name(sign, "")
    if unicodedata.combining(sign) or not full:
        return ""
    short = re.sub(r"^(.*LETTER|CJK.*-) *", "", full).title()
    return f" {short.replace('Lamda', 'Lambda')} "


def _spelt(words: str) -> str:
    """With names for what `_letters` would drop: α is Alpha, and |+> is KetPlus."""
    words = unicodedata.normalize("NFKD", words)
    words = re.sub(r"\|([^|>⟩]*)[>⟩]", r" Ket \1 ", words)
    words = re.sub(r"(?<!\w)-(?![\w.])", " Minus ", words)
    words = re.sub(r"(?<![\de])\+(?!\d)", " Plus ", words)
    return re.sub(r"[^\x00-\x7f]", lambda sign: _name_of(sign[0]), words)


def _number(value: float, error: float = 0.0, digits: int = 4) -> str:
    size = max(abs(value), error)
    if not 0 < size < math.inf or 1e-3 <= size < 1e3:
        return rf"\ensuremath{{{plus_minus(value, error, digits)}}}"
    power = math.floor(math.log10(size))
    mantissa = plus_minus(value / 10.0**power, error / 10.0**power, digits)
    return rf"\ensuremath{{{mantissa}\times10^{{{power}}}}}"


def of_run(
    prefix: str, run: Run, curves: Sequence[Curve], checks: Iterable[Check]
) -> Iterator[Macro]:
    """Every single number, each point of the curves that the kind quotes, and every check."""
    quoted = getattr(kinds.stage(run.kind, "figure"), "QUOTED", ())
    for curve in curves:
        estimate = curve.estimate
        is_quoted = curve.observable.startswith(quoted) and not curve.observable.endswith("_plain")
        if (estimate.value.ndim and not is_quoted) or vanishes(run, curve.observable):
            continue
        columns = estimate.value, estimate.error, curve.exact, curve.t, curve.x
        for value, error, exact, t, x in np.broadcast(*map(np.atleast_1d, columns)):
            where = "".join(f" {n} {at:.15g}" for n, at in (("t", t), ("x", x)) if np.isfinite(at))
            name = f"{prefix} {curve.observable} {curve.state}{where}"
            if np.iscomplexobj(value):
                value, error, exact = abs(value), abs(error), abs(exact)
            yield name, _number(value, error)
            if np.isfinite(exact):
                yield f"{name} exact", _number(exact, digits=8)
    for check in checks:
        name = f"{prefix} {check.check}"
        yield f"{name} verdict", check.verdict
        yield f"{name} statistic", _number(check.statistic)
        if math.isfinite(check.relative_error):
            yield f"{name} percent error", _number(100 * check.relative_error)


def definitions(macros: Iterable[Macro]) -> str:
    """A name whose signs are spelt out also keeps its form without them."""
    bodies = dict(macros)
    commands: dict[str, str] = {}
    for spelling in str, _spelt:
        names = {words: _letters(spelling(words)) for words in bodies}
        uses = Counter(names.values())
        for words, name in names.items():
            if uses[name] > 1:  # such as studies a_b and a-b: each gets letters of its own
                digest = hashlib.sha256(words.encode()).digest()
                name += "".join(string.ascii_lowercase[byte % 26] for byte in digest[:6])
            commands.setdefault(name, bodies[words])
    lines = (rf"\newcommand{{\csq{name}}}{{{body}}}" for name, body in commands.items())
    return "\n".join(["% Written by csqlib. \\input this file; do not edit it.", *lines, ""])
