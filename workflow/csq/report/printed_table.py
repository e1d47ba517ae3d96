"""short/STUDY.tex: the headline numbers as value(statistical)(systematic), beside their rivals."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from csq import kinds
from csq.report import headlines, latex
from csq.report.headlines import Number, Row
from csq.report.results import Result
from csq.stages import symbols
from csq.stages.plotting import CLASSICAL_FIT
from csqlib.analysis import late, usable
from csqlib.analysis.quoting import EXACT_DIGITS, two_errors
from csqlib.records.budget import IN_SHARES
from csqlib.records.curves import Curves

_BOUND, _DOUBT = r"$^{*}$", r"$^{\dagger}$"
_LEGEND = {  # by a pattern that calls for the sentence
    r"\)\(\d": "The first bracket is the statistical error, and the second the systematic one.",
    "syst\\.": "A curve's errors are its largest, in shares of its peak.",
    re.escape(_BOUND): f"{_BOUND}The systematic error is a lower bound.",
    re.escape(_DOUBT): f"{_DOUBT}A check is inconclusive.",
    "& --": "A dash stands for a value that is unresolved or missing.",
}


def _symbol(result: Result, number: Number) -> str:
    names = kinds.of(result.keys.kind).names(result.keys)
    label = replace(names, field=names.field.partition("_")[0]).label(number.observable)
    if not (label.startswith("$") and label.isascii()):
        return latex.cell(number.name.replace("_", " "))
    if number.name == "final_energy":
        return f"final {label}"
    which = number.name.removeprefix(number.observable).strip()
    return f"{label} ({latex.text(which)})" if which else label


def _cells(result: Result, number: Number) -> Row:
    """A number under the head "", and its rivals."""
    if why := usable.why_not(number.observable, number.flag, result.checks):
        own = latex.unusable(why)
    elif number.total:
        size = number.total.size if number.total.size > number.how.round_off else 0.0
        write = partial(two_errors, size)
        own = latex.cell(number.how.written(number.value, number.error, write, EXACT_DIGITS))
        own += _BOUND * number.total.is_bound
    else:
        own = latex.cell(number.words)
    own += _DOUBT * (not why and headlines.verdict([number], result.checks) != "pass")
    rivals = number.rivals.items()
    return {"": own} | {n: latex.cell(v) for n, v in rivals if v != headlines.UNRESOLVED}


def _keys(result: Result) -> Row:
    row = {}
    for key, value in result.swept.items():
        head = symbols.key(key) if symbols.has_symbol(key) else latex.cell(key.replace("_", " "))
        if re.fullmatch(r"-?\d+\.(0|\d{9,})", value, re.ASCII):
            value = f"{float(value):.6g}"
        row[head] = latex.cell(value)
    return row


def _of_numbers(results: Sequence[Result]) -> Iterator[str]:
    """A table for each number of a sweep, or one for all the numbers of a single run."""
    tables: dict[str, list[tuple[Row, Row]]] = {}
    found = [
        (r, n) for r in results for n in headlines.each_once(headlines.numbers(r.keys, r.curves))
    ]
    sources = {number.flag for _, number in found if not usable.flaw("", number.flag)}
    source = sources.pop() if len(sources) == 1 else ""
    source = f", {source.replace('hartree', 'Hartree')}" if source else ""
    for result, number in found:
        symbol, cells = _symbol(result, number), _cells(result, number)
        if result.swept:
            head, keys = symbol + source, _keys(result)
        else:
            head, keys = f"value{source}", {"": symbol}
        tables.setdefault(head, []).append((keys, cells))
    for head, rows in tables.items():
        heads = {name: name for name in headlines.RIVALS if any(name in row for _, row in rows)}
        heads = {"": head} | heads
        yield latex.tabulars(
            [(keys, {heads[name]: row.get(name, "--") for name in heads}) for keys, row in rows]
        )


def _of_curves(results: Sequence[Result]) -> Iterator[str]:
    """The errors of the curves, for runs whose results those are."""
    rows = []
    for result in results:
        why = usable.why_not("", "", result.checks)
        for row, statistical, (size, is_bound) in headlines.shares(result.curves):
            total = rf"{100 * size:.2f}\%{_BOUND * is_bound}"
            cells = {"stat.": rf"{100 * statistical:.2f}\%", "syst.": total}
            cells = {"stat.": "", "syst.": latex.unusable(why)} if why else cells
            name = re.sub(r"\b[Cn]\b", r"$\g<0>$", latex.text(IN_SHARES[row].replace("½", "1/2")))
            rows.append((_keys(result) | {"curve": name.removeprefix("the ")}, cells))
    if rows:
        yield latex.tabulars(rows)


def _on_the_fits(results: Sequence[Result]) -> list[str]:
    curves = Curves(curve for result in results for curve in result.curves)
    said = []
    if curves.all("gap") and curves.all("frequency"):
        said.append("The gap's first bracket also covers the shift from other lines in $C$.")
    if curves.all("classical_frequency") and not late.has_lines(curves):
        said.append(CLASSICAL_FIT)
    return said


def as_latex(results: Sequence[Result]) -> str:
    """Tabulars that fit the text of an `article` and need no package, and what their marks mean."""
    parts = list(_of_numbers(results))
    names = {n.name for r in results for n in headlines.numbers(r.keys, r.curves)}
    if names <= {"final_energy"}:
        parts += _of_curves(results)
    verdicts = [(_keys(r), {"verdict": headlines.verdict([], r.checks)}) for r in results]
    text = latex.BETWEEN.join(parts or [latex.tabulars(verdicts)])
    legend = [words for pattern, words in _LEGEND.items() if re.search(pattern, text)]
    if legend := legend + _on_the_fits(results):
        text += latex.BETWEEN + r"\noindent{\footnotesize " + "\n".join(legend) + r"\par}"
    return f"{text}\n"
