"""The verdicts in words, for the terminal and the report."""

import csv
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

Row = dict[str, str]


def read_checks(path: str | Path) -> list[Row]:
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def aligned(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    return "".join(f"{line}\n" for line in lines)


def in_full(rows: Sequence[Row]) -> str:
    """Every check of one study, under the point of the sweep that it belongs to."""
    text = ""
    for point in dict.fromkeys(row["point"] for row in rows):
        own = [(r["verdict"], r["check"], r["detail"]) for r in rows if r["point"] == point]
        text += (f"{point}\n" if point else "") + aligned(own) + "\n"
    return text


def sentence(row: Row) -> str:
    point = f" ({row['point']})" if row["point"] else ""
    return f"{row['verdict']}: {row['study']}{point}, {row['check']}: {row['detail']}\n"


def in_short(rows: Sequence[Row]) -> str:
    """A line for each study, and one for each of the first checks that are no pass."""
    counts = Counter((row["study"], row["verdict"]) for row in rows)
    verdicts = "pass", "inconclusive", "fail"
    names = dict.fromkeys(row["study"] for row in rows)
    table = [[name, *(str(counts[name, verdict]) for verdict in verdicts)] for name in names]
    others = sorted((row for row in rows if row["verdict"] != "pass"), key=lambda r: r["verdict"])
    more = f"and {len(others) - 12} more\n" if len(others) > 12 else ""
    unknown = {r["study"]: r["detail"].partition(";")[0] for r in rows if r["check"] == "errors"}
    notes = "".join(f"note: {study}: {detail}\n" for study, detail in unknown.items())
    return (
        aligned([["study", *verdicts], *table]) + notes + "".join(map(sentence, others[:12])) + more
    )
