"""A run's headline numbers, and the short table that has them for each run of a study."""

import csv
import io
import re
from collections.abc import Iterable, Sequence

import numpy as np

from csq import kinds
from csq.stages.keys import Run
from csq.store.checks import Check
from csq.store.curves import Curve
from csqlib.statistics.jackknife import plus_minus

DIAGNOSTICS = "sign", "acceptance", "unsolved", "identity"
_CLEAR = 4  # errors from 0, for an imaginary part to be written
_VERDICTS = "fail", "inconclusive", "pass"  # the worst first

Row = dict[str, str]


def has_limit(run: Run, observable: str) -> bool:
    """Whether it is extrapolated, and as a single number a headline."""
    own = getattr(kinds.stage(run.kind, "measure"), "has_limit", type(run).has_limit)
    return observable not in DIAGNOSTICS and own(run, observable)


def vanishes(run: Run, observable: str) -> bool:
    """Whether it is 0 by symmetry."""
    own = getattr(kinds.stage(run.kind, "measure"), "vanishes", None)
    return bool(own and own(run, observable))


def at_rest(run: Run) -> tuple[str, ...]:
    """The curves in k whose point at k = 0 counts as a single number."""
    return getattr(kinds.stage(run.kind, "measure"), "AT_REST", ())


def short_row(run: Run, curves: Iterable[Curve], checks: Iterable[Check]) -> Row:
    row, flags = {}, []
    for curve in curves:
        found, name = curve.estimate, f"{curve.observable} {curve.state}".strip()
        if not (found.blocks and has_limit(run, curve.observable)):
            continue
        t, x = np.ravel(curve.t)[0], np.ravel(curve.x)[0]
        single = found.value.size == 1 and np.isnan(t) and np.isnan(x)
        if not (single or (curve.observable in at_rest(run) and x == 0)):
            continue
        value, error = complex(np.ravel(found.value)[0]), complex(np.ravel(found.error)[0])
        row[name] = plus_minus(value.real, error.real)
        if abs(value.imag) > _CLEAR * error.imag:
            sign = "-" if value.imag < 0 else "+"
            row[name] += f" {sign} {plus_minus(abs(value.imag), error.imag)}i"
        if flag := np.ravel(curve.flag)[0]:
            flags.append(f"{name}: {flag}")
    verdicts = {check.verdict for check in checks}
    worst = next(verdict for verdict in _VERDICTS if verdict in verdicts)
    return row | {"verdict": worst, "flags": "; ".join(flags)}


def _columns(rows: Sequence[Row]) -> list[str]:
    """The verdict and any flags come last."""
    names = dict.fromkeys(name for row in rows for name, cell in row.items() if cell)
    return sorted(names, key=lambda name: {"verdict": 1, "flags": 2}.get(name, 0))


def as_csv(rows: Sequence[Row]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, _columns(rows), extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def _in_latex(cell: str) -> str:
    if re.fullmatch(r"-?\d[-+\d.()ei ]*", cell):
        return "$" + re.sub(r"e\+?(-?)0*(\d+)", r"\\times10^{\1\2}", cell) + "$"
    words = {"\\": "textbackslash", "^": "textasciicircum", "~": "textasciitilde"}
    words |= {"<": "textless", ">": "textgreater", "|": "textbar"}
    cell = re.sub(r"[\\^~<>|]|[&%$#_{}]", lambda m: rf"\{words.get(m[0], m[0])}{{}}", cell)
    return f"{{{cell}}}" if cell.startswith("[") else cell  # or \\ would take it for a length


def as_latex(rows: Sequence[Row]) -> str:
    """A `tabular` that needs no package."""
    names = _columns(rows)
    lines = [[name.replace("_", " ") for name in names]]
    lines += [[row.get(name, "") for name in names] for row in rows]
    head, *body = (" & ".join(map(_in_latex, cells)) + r" \\" for cells in lines)
    start = rf"\begin{{tabular}}{{{'l' * len(names)}}}"
    return "\n".join([start, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}", ""])
