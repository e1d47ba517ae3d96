"""The CSV tables: every plotted number at full precision, and the verdicts."""

import itertools
import os
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from csq.store.files import FileProblem, replacing
from csq.store.rows import Rows
from csqlib.records.checks import Check
from csqlib.records.curves import Curve
from csqlib.types import Array

_WORDS = "observable", "state", "flag"
_AXES = "k", "omega", "component"  # after all other columns, where they apply
_GROUPS = ("value", "uncertainty"), ("exact",), ("bias",), ("reference",)
_NUMBERS = [f"{part}_{name}" for group in _GROUPS for part in ("re", "im") for name in group]
_OF_A_CHECK = ["study", "run", "check", "verdict", "statistic", "limit", "detail"]
_OF_A_CHECK += ["relative_error", "samples_needed", "point", "note", "guard"]
_NUMBER = r"\d+(\.\d+)?(\(\d+\))?(e[-+]?\d+)?"  # with any error in brackets
_NEGATIVE = re.compile(rf"-{_NUMBER}( [-+] {_NUMBER}i)?", re.ASCII)


def as_text(cell: str) -> str:
    """Put an apostrophe before a cell that a spreadsheet would otherwise run as a formula."""
    start = unicodedata.normalize("NFKC", cell).lstrip()
    is_formula = start.startswith(tuple("=+-@'")) or cell.startswith(("\t", "\r"))
    return f"'{cell}" if is_formula and not _NEGATIVE.fullmatch(cell) else cell


def as_given(cell: str) -> str:
    """Undo `as_text`."""
    return cell.removeprefix("'")


def read_text(path: str | Path) -> pd.DataFrame:
    """One of our CSV files, with each cell as the text that was given."""
    frame = pd.read_csv(path, keep_default_na=False, dtype=str)
    return frame.apply(lambda column: column.str.removeprefix("'")).rename(columns=as_given)


def _rounded(axis: ArrayLike) -> Array:
    """Round coordinates to 12 digits where that only removes round-off, so 6·0.1 gives 0.6."""
    places = np.asarray(axis, float)
    unique, index = np.unique(places, return_inverse=True)
    short = np.array([float(f"{place:.12g}") for place in unique])[index].reshape(places.shape)
    return np.where(abs(short - places) <= 1e-15 * abs(places), short, places)


def _column_of(axis: str, swept: Iterable[str]) -> str:
    """The name of an axis's column: `omega_axis`, say, if the swept key `omega` has that name."""
    return f"{axis}_axis" if axis in swept else axis


def _frame(swept: Mapping[str, str], curve: Curve, further: Sequence[str]) -> pd.DataFrame:
    numbers = {"value": curve.estimate.value, "uncertainty": curve.estimate.error}
    numbers |= {name: getattr(curve, name) for name in ("exact", "bias", "reference")}
    words = {**swept, "observable": curve.observable, "state": curve.state}
    columns: dict[str, object] = {name: as_text(cell) for name, cell in words.items()}
    columns |= {"t": _rounded(curve.t), "x": _rounded(curve.x)}
    for column in _NUMBERS:
        prefix, name = column.split("_")
        z = np.asarray(numbers[name], complex)
        part = z.real if prefix == "re" else z.imag
        columns[column] = np.where(np.isnan(z), np.nan, part) + 0  # −0.0 becomes 0.0
    columns["flag"] = curve.flag
    columns |= {_column_of(axis, swept): _rounded(getattr(curve, axis)) for axis in further}
    frame = pd.DataFrame(columns, index=range(curve.estimate.value.size))
    whole = [_column_of(axis, swept) for axis in further if axis == "component"]
    return frame.astype(dict.fromkeys(whole, "Int64"))


def _write(path: str | Path, frames: Iterable[pd.DataFrame]) -> None:
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        for index, frame in enumerate(frames):
            header = index == 0 and list(map(as_text, frame.columns))
            frame.to_csv(file, header=header, index=False, lineterminator="\n")


def write_table(
    path: str | Path, runs: Sequence[tuple[Mapping[str, str], Sequence[Curve]]]
) -> None:
    every = [curve for _, curves in runs for curve in curves]
    further = [axis for axis in _AXES if any(np.isfinite(getattr(c, axis)).any() for c in every)]
    _write(path, (_frame(swept, curve, further) for swept, curves in runs for curve in curves))


def read_table(
    path: str | Path, swept: Sequence[Mapping[str, str]], needed: int | None = None
) -> list[Rows]:
    """Read the rows of each of these points of a sweep. The first `needed` must have some."""
    words = dict.fromkeys(map(as_text, [*swept[0], *_WORDS]), object)
    axes = {axis: _column_of(axis, swept[0]) for axis in _AXES}
    blanks = {name: [""] for name in ("t", "x", *axes.values(), *_NUMBERS)}
    try:
        frame = pd.read_csv(path, dtype=words, keep_default_na=False, na_values=blanks)
        for name in words:
            frame[name] = frame[name].map(as_given, na_action="ignore")
        frame = frame.rename(columns=as_given)
        parts = [frame[(frame[list(point)] == pd.Series(point)).all(axis=1)] for point in swept]
        with Path(path).open("rb") as file:
            file.seek(-1, os.SEEK_END)
            if file.read() != b"\n" or not all(map(len, parts[:needed])):
                raise ValueError("rows are missing")
        return [_rows(part, axes) for part in parts]
    except (ValueError, KeyError) as error:
        message = f"{path} is truncated or damaged; delete it and run again ({error})"
        raise FileProblem(message) from None


def _rows(frame: pd.DataFrame, axes: Mapping[str, str]) -> Rows:
    columns = {name: frame[name].to_numpy(object) for name in _WORDS}
    columns |= {name: frame[name].to_numpy(float) for name in ("t", "x")}
    for name in _AXES:
        is_there = axes[name] in frame
        columns[name] = frame[axes[name]].to_numpy(float) if is_there else columns["t"] * np.nan
    for name in itertools.chain(*_GROUPS):
        real = frame[f"re_{name}"].to_numpy(float)
        imaginary = frame[f"im_{name}"].to_numpy(float)
        columns[name] = real + 1j * imaginary
    return Rows(**columns)


def write_checks(
    path: str | Path, study: str, runs: Iterable[tuple[str, str, Sequence[Check]]]
) -> None:
    """One row for each check of each (run, label of its point, checks)."""
    rows = [
        {"study": study, "run": run, **vars(check), "point": label}
        for run, label, checks in runs
        for check in checks
    ]
    frame = pd.DataFrame(rows, columns=_OF_A_CHECK).astype({"samples_needed": float})
    frame["guard"] = frame["guard"].map({True: "true", False: "false"})
    for name in "study", "check", "detail", "point", "note":
        frame[name] = frame[name].map(as_text)
    _write(path, [frame])


def read_checks(path: str | Path) -> dict[str, list[Check]]:
    """The checks of a study, by the label of their point."""
    found: dict[str, list[Check]] = {}
    for row in read_text(path).to_dict("records"):
        statistic, limit = (float(row[name] or "nan") for name in ("statistic", "limit"))
        guard = row["guard"] == "true"
        check = Check(row["check"], row["verdict"], statistic, limit, row["detail"], guard=guard)
        found.setdefault(row["point"], []).append(check)
    return found
