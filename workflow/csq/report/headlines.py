"""A run's headline numbers with their total errors and their rivals, and its row of the CSV."""

import csv
import io
import math
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from csq import kinds
from csq.stages.keys import Run
from csq.store.tables import as_text
from csqlib.analysis import usable
from csqlib.analysis.quoting import EXACT_DIGITS, Quoting
from csqlib.analysis.verdicts import ROUND_OFF
from csqlib.records.budget import IN_SHARES, Total, qualified, total_of
from csqlib.records.checks import Check, worst
from csqlib.records.curves import SOURCES, Curve, Curves, source_of
from csqlib.statistics.jackknife import plus_minus

Row = dict[str, str]

RIVALS = "exact", "resummed", "classical", "Hartree"
UNRESOLVED = "unresolved"  # in place of a rival's value


class Number(NamedTuple):
    """One point of a curve. `total` is its systematic error, or None if it has no budget."""

    name: str
    observable: str
    value: complex
    error: complex
    how: Quoting
    flag: str
    total: Total | None
    rivals: Row

    @property
    def words(self) -> str:
        """Its value, with the statistical error alone."""
        return self.how.written(self.value, self.error, plus_minus, EXACT_DIGITS)


def _at(column: object, curve: Curve, index: int) -> np.generic:
    return np.broadcast_to(np.asarray(column), curve.value.shape).flat[index]


def _total(curves: Curves, row: str, scale: float = 1.0) -> Total | None:
    terms = [term for term in curves.all(row) if term.state != "statistics"]
    return total_of((scale * float(term.value.item()), term.flag) for term in terms)


def _as_fine_as(ours: float, value: float, error: float, digits: int) -> str:
    """A rival's value. Without an error, its last digit is at most a quarter of our error."""
    if error or not (value and ours > 0):
        return plus_minus(value, error, digits)
    needed = 1 + math.floor(math.log10(abs(value))) - math.floor(math.log10(ours / 4))
    return f"{value:#.{min(max(needed, 3), digits)}g}".removesuffix(".")


def _rivals(curves: Curves, curve: Curve, index: int, how: Quoting, has_cheap: bool) -> Row:
    found, columns, ours = {}, {"exact": curve.exact}, float(abs(curve.error.flat[index]))
    write = partial(_as_fine_as, ours if how.round_off < ours < math.inf else 0.0)
    if has_cheap and curve.observable == "gap":  # its reference is the true gap, not Hartree's
        curve = next(iter(curves.all("frequency")), Curve.plain("gap", curve.value))
    if has_cheap and curve.reference is not curve.exact:  # a limit's reference is the exact value
        columns["Hartree"] = curve.reference
    for name, column in columns.items():
        if np.isfinite(value := _at(column, curve, index)):
            found[name] = how.written(complex(value), 0, write, EXACT_DIGITS)
    for name in ("resummed", "classical") if has_cheap else ():
        for own in curves.all(f"{name}_{curve.observable}"):
            if own.value.shape == curve.value.shape:
                value, error = own.value.flat[index], own.error.flat[index]
                is_flawed = usable.flaw(own.observable, str(_at(own.flag, own, index)))
                is_sound = np.isfinite(value) and not is_flawed
                words = how.written(value, error, write, EXACT_DIGITS)
                found[name] = words if is_sound else UNRESOLVED
    return {name: found[name] for name in RIVALS if name in found}


def numbers(run: Run, found: Sequence[Curve]) -> Iterator[Number]:
    """A run's single numbers, and out of equilibrium its energy at the last time."""
    kind, curves = kinds.of(run.kind), Curves(found)
    for curve in curves:
        if not (curve.estimate.blocks and run.has_limit(curve.observable)):
            continue
        how, row = Quoting.of(curves, curve, kind.is_of_a_problem), f"budget_{curve.observable}"
        points = list(curve.single_numbers(curve.observable in kind.at_rest))
        if kind.is_of_a_problem and curve.observable == "energy" and not points:
            points = [("final_energy", curve.value.size - 1)]
        for name, index in points:
            if row in IN_SHARES:
                total = _total(curves, row, abs(curve.value).max())
            else:  # a fit's budget is that of the first component
                total = None if index else _total(curves, row)
            value, error = complex(curve.value.flat[index]), complex(curve.error.flat[index])
            flag = str(_at(curve.flag, curve, index))
            rivals = _rivals(curves, curve, index, how, kind.is_of_a_problem)
            yield Number(name, curve.observable, value, error, how, flag, total, rivals)


def each_once(found: Iterable[Number]) -> list[Number]:
    """These numbers, less Euclidean checks, and a frequency that is the gap or the thermal mass."""
    kept = [number for number in found if not number.name.startswith("euclidean ")]
    names = [number.observable for number in kept]
    if "frequency" in names and {"gap", "thermal_mass"}.intersection(names):
        del kept[names.index("frequency")]
    return kept


def shares(found: Sequence[Curve]) -> Iterator[tuple[str, float, Total]]:
    """Each budget in shares of a curve's peak: its row, its statistical error, and the rest."""
    curves = Curves(found)
    for row in IN_SHARES:
        if total := _total(curves, row):
            yield row, sum(term.value.item() for term in curves.all(row, "statistics")), total


def verdict(found: Iterable[Number], checks: Sequence[Check]) -> str:
    return worst(usable.bearing_on({number.observable for number in found}, checks))


def in_a_line(run: Run, curves: Sequence[Curve], checks: Sequence[Check]) -> str:
    """A run's first number, or else its main curve, with the total error; empty without either."""
    if faults := usable.faults(checks):
        return f"unusable: {faults[0]}"
    words, source = _with_its_total_error(run, curves, checks), source_of(curves)
    return f"{words} ({SOURCES[source]})" if words and source else words


def _with_its_total_error(run: Run, curves: Sequence[Curve], checks: Sequence[Check]) -> str:
    no_budget = Total(0.0, is_bound=kinds.of(run.kind).is_of_a_problem)
    found = [n for n in each_once(numbers(run, curves)) if n.name != "final_energy"]
    for number in sorted(found, key=lambda number: number.total is None):
        name, (size, is_bound) = number.name.replace("_", " "), number.total or no_budget
        if why := usable.flaw(number.observable, number.flag):
            return f"{name} unusable: {why}"
        error = complex(math.hypot(number.error.real, size), math.hypot(number.error.imag, size))
        words = number.how.written(number.value, error, plus_minus, 6)
        return f"{name} = {words}{', or a larger error' if is_bound else ''}"
    for row, statistical, (size, is_bound) in shares(curves):
        words = f"{IN_SHARES[row]} to {100 * math.hypot(statistical, size):.2g}% of its peak"
        return f"{words}, or a larger error" if is_bound else words
    errors = [check.relative_error for check in checks if math.isfinite(check.relative_error)]
    return f"largest error {100 * max(errors):.2g}%" if errors else ""


def short_row(run: Run, curves: Sequence[Curve], checks: Iterable[Check]) -> Row:
    """A run's single numbers, the worst verdict that bears on them, and what flags them."""
    checks, found, kind = list(checks), list(numbers(run, curves)), kinds.of(run.kind)
    row = {}
    for number in found:
        row[number.name] = number.words
        if number.total:
            row[f"{number.name} systematic"] = number.total.words(number.how.round_off)
        row |= {f"{number.name} {rival}": words for rival, words in number.rivals.items()}
    for curve in curves:
        for name, _ in curve.single_numbers(False):
            if curve.observable.startswith(kind.stated):
                how = Quoting.of(curves, curve, kind.is_of_a_problem)
                size = how.written(curve.value.item(), 0, plus_minus, 2 if curve.state else 6)
                row[name] = qualified(size, curve.flag)
    row |= {f"{name} systematic": total.words(ROUND_OFF) for name, _, total in shares(curves)}
    flags = usable.faults(checks) + [f"{n.name}: {n.flag}" for n in found if n.flag]
    return row | {"verdict": verdict(found, checks), "flags": "; ".join(flags)}


def beside(swept: Row, row: Row) -> Row:
    """The swept values and then this row. A result that is named like a swept key gives way."""
    return swept | {f"{name} result" if name in swept else name: row[name] for name in row}


def as_csv(rows: Sequence[Row]) -> str:
    """The columns that are not empty, with the verdict and the flags last."""
    filled = dict.fromkeys(name for row in rows for name, cell in row.items() if cell)
    names = sorted(filled, key=lambda name: {"verdict": 1, "flags": 2}.get(name, 0))
    text = io.StringIO()
    lines = [names, *([row.get(name, "") for name in names] for row in rows)]
    csv.writer(text, lineterminator="\n").writerows(map(as_text, cells) for cells in lines)
    return text.getvalue()
