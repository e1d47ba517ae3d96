"""The verdicts in words, for the terminal and the report."""

import csv
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

from csqlib.records.checks import BETWEEN_NOTES

Row = dict[str, str]

_MOST_SHOWN = 8
_HEADLINE = "headline: "  # starts the first line of a study's checks in words
_IN_DOUBT = "in doubt, since these guards tripped"
CALLS_FOR_ACTION = re.compile(
    "error is larger than the precision|which is cheaper$|is not resolved|too coarse"
    "|out of reach|counts as true|misspelt|widths are unresolved"
)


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


def read_headline(path: str | Path) -> str:
    """The headline in a file that `in_full` has worded."""
    return Path(path).read_text(encoding="utf-8").partition("\n")[0].removeprefix(_HEADLINE)


def in_full(rows: Sequence[Row], headline: str) -> str:
    """A study's headline, and every check under the point of the sweep that it belongs to."""
    text = f"{_HEADLINE}{' '.join(headline.split())}\n\n"
    for point in dict.fromkeys(row["point"] for row in rows):
        own = [(r["verdict"], r["check"], r["detail"]) for r in rows if r["point"] == point]
        notes = "".join(_notes(row) for row in rows if row["point"] == point)
        text += (f"{point}\n" if point else "") + aligned(own) + notes + "\n"
    return text


def _run_of(row: Row) -> str:
    return f"{row['study']} ({row['point']})" if row["point"] else row["study"]


def sentence(row: Row) -> str:
    return f"{row['verdict']}: {_run_of(row)}, {row['check']}: {row['detail']}\n"


def _table(rows: Sequence[Row], headlines: Mapping[str, str]) -> str:
    counts = Counter((row["study"], row["verdict"]) for row in rows)
    verdicts = "pass", "inconclusive", "fail"
    table = [
        [name, *(str(counts[name, verdict]) for verdict in verdicts), headline]
        for name, headline in headlines.items()
    ]
    return aligned([["study", *verdicts, "headline, with its total error"], *table])


def _not_passed(rows: Sequence[Row]) -> list[Row]:
    return sorted((row for row in rows if row["verdict"] != "pass"), key=lambda r: r["verdict"])


def summary(rows: Sequence[Row], headlines: Mapping[str, str]) -> str:
    """A line for each study, each run's notes, and every check that is no pass."""
    notes = [_notes(row, f"{_run_of(row)}: ") for row in rows]
    return "".join([_table(rows, headlines), *notes, *map(sentence, _not_passed(rows))])


def _advice(rows: Sequence[Row]) -> list[str]:
    """Each note that calls for action, once, with the studies or the runs that have it."""
    notes: dict[str, list[Row]] = {}
    for row in rows:
        for note in filter(CALLS_FOR_ACTION.search, row["note"].split(BETWEEN_NOTES)):
            notes.setdefault(note, []).append(row)
    lines, runs = [], {(row["study"], row["point"]) for row in rows if row["run"]}
    for note, own in notes.items():
        others = runs - {(row["study"], row["point"]) for row in own}
        in_part = {study for study, _ in others}
        names = dict.fromkeys(_run_of(r) if r["study"] in in_part else r["study"] for r in own)
        lines.append(f"note: {', '.join(names)}: {note}\n")
    return lines


def last_words(rows: Sequence[Row], headlines: Mapping[str, str]) -> str:
    """A line for each study, the checks that are no pass, and the notes that call for action.

    A tripped guard stands for all the checks that it puts in doubt.
    """
    text = _table(rows, headlines)
    checks = [sentence(row) for row in _not_passed(rows) if _IN_DOUBT not in row["detail"]]
    for lines in checks, _advice(rows):
        text += "".join(lines[:_MOST_SHOWN])
        if len(lines) > _MOST_SHOWN:
            text += f"and {len(lines) - _MOST_SHOWN} more\n"
    return text
