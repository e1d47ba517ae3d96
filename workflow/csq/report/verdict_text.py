"""The verdicts in words, for the terminal and the report."""

import csv
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from csqlib.records.checks import BETWEEN_NOTES

Row = dict[str, str]

_MOST_SHOWN = 12


def read_checks(path: str | Path) -> list[Row]:
    """Read without `store.tables`, since planning does not load pandas."""
    with Path(path).open(encoding="utf-8", newline="") as file:
        rows = csv.DictReader(file, restval="")
        return [{name: cell.removeprefix("'") for name, cell in row.items()} for row in rows]


def aligned(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    return "".join(f"{line}\n" for line in lines)


def _notes(row: Row, about: str = "") -> str:
    """A check's notes, each on a line of its own."""
    lines = row["note"].replace(BETWEEN_NOTES, "\n      ")
    return f"note: {about}{lines}\n" if lines else ""


def in_full(rows: Sequence[Row]) -> str:
    """Every check of one study, under the point of the sweep that it belongs to."""
    text = ""
    for point in dict.fromkeys(row["point"] for row in rows):
        own = [(r["verdict"], r["check"], r["detail"]) for r in rows if r["point"] == point]
        notes = "".join(_notes(row) for row in rows if row["point"] == point)
        text += (f"{point}\n" if point else "") + aligned(own) + notes + "\n"
    return text


def _run_of(row: Row) -> str:
    return f"{row['study']} ({row['point']})" if row["point"] else row["study"]


def sentence(row: Row) -> str:
    return f"{row['verdict']}: {_run_of(row)}, {row['check']}: {row['detail']}\n"


def in_short(rows: Sequence[Row]) -> str:
    """A line for each study, each run's notes, and the first checks that are no pass."""
    counts = Counter((row["study"], row["verdict"]) for row in rows)
    verdicts = "pass", "inconclusive", "fail"
    names = dict.fromkeys(row["study"] for row in rows)
    table = [[name, *(str(counts[name, verdict]) for verdict in verdicts)] for name in names]
    notes = [_notes(row, f"{_run_of(row)}: ") for row in rows]
    others = sorted((row for row in rows if row["verdict"] != "pass"), key=lambda r: r["verdict"])
    lines = [*notes, *map(sentence, others[:_MOST_SHOWN])]
    if len(others) > _MOST_SHOWN:
        lines.append(f"and {len(others) - _MOST_SHOWN} more\n")
    return aligned([["study", *verdicts], *table]) + "".join(lines)
