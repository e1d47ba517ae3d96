"""What a study's figure shows: its limits, its runs and its trends, as far as a page has room."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from csq import kinds
from csq.report import page, trends
from csq.stages import plotting, symbols
from csq.stages.keys import Run
from csq.stages.plotting import Panel, Swept
from csq.stages.sourced import SourcedKeys
from csq.store import tables
from csq.store.rows import Rows
from csq.studies.study import Study, label

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure

_NOTE = 0.025  # the height of a line of small print, as a share of the page's width


def read(study: Study, table: str | Path) -> dict[str, Rows]:
    """The rows of each run and each limit, by its label."""
    swept = [point.swept for point in study.points] + [limit.swept for limit in study.limits]
    parts = tables.read_table(table, swept, len(study.points))
    return dict(zip(map(label, swept), parts, strict=True))


def panels(study: Study, rows: Mapping[str, Rows], beside: Rows | None = None) -> list[Panel]:
    kind = kinds.stage(study.kind, "figure")
    first = study.points[0].run
    names = symbols.Names(getattr(kind, "FIELD", "q"), isinstance(first, SourcedKeys))
    names = kind.names(first) if hasattr(kind, "names") else names
    runs = [Swept(label(p.swept), p.run, rows[label(p.swept)]) for p in study.points]

    overlay = _overlay(kind, runs)
    own = [overlay] if overlay else [_alone(kind, run) for run in runs]
    before = [panel for limit in study.limits for panel in trends.approach(limit, rows, names)]
    after = []
    if hasattr(kind, "across"):
        after += kind.across([(run.label, run.table) for run in runs], beside)
    if study.swept_number and not study.limits:
        values = [float(point.swept[study.swept_number]) for point in study.points]
        after += trends.against(study.swept_number, values, runs, names)
    elif overlay and not study.limits:  # it has no room for each run's single numbers
        after += trends.by_run(plotting.some(runs, plotting.MOST_SERIES), names)

    # At least one run is drawn; then the other panels in their order, and then further runs.
    room = page.ROOM - _NOTE - own[0].aspect
    kept_before = _first(before, room)
    kept_after = _first(after, room - page.height(kept_before))
    room += own[0].aspect - page.height(kept_before + kept_after)
    kept = _most(own, room)

    drawn = min(len(runs), plotting.MOST_SERIES) if overlay else len(kept)
    notes = [f"{drawn} of {len(runs)} runs are drawn"] if drawn < len(runs) else []
    if kept_before + kept_after != before + after:
        notes.append("some limits or trends are left out")
    footer = [Panel("", _NOTE, partial(_note, notes))] if notes else []
    return kept_before + kept + kept_after + footer


def _alone(kind: ModuleType, run: Swept[Run]) -> Panel:
    return Panel(run.label, kind.aspect(run.keys), partial(kind.draw, run.keys, table=run.table))


def _overlay(kind: ModuleType, runs: Sequence[Swept[Run]]) -> Panel | None:
    if len(runs) < 2 or not hasattr(kind, "overlay"):
        return None
    shown = plotting.some(runs, plotting.MOST_SERIES)
    return kind.overlay([Swept(symbols.point(run.label), run.keys, run.table) for run in shown])


def _first(panels: Sequence[Panel], room: float) -> list[Panel]:
    kept = list(panels)
    while kept and page.height(kept) > room:
        kept.pop()
    return kept


def _most(panels: Sequence[Panel], room: float) -> list[Panel]:
    """Evenly picked, and at least one."""
    for count in range(len(panels), 1, -1):
        if page.height(picked := plotting.some(panels, count)) <= room:
            return picked
    return [panels[0]]


def _note(notes: Sequence[str], panel: SubFigure) -> None:
    words = f"{' and '.join(notes)}; the table has all"
    panel.text(0.995, 0.5, words, ha="right", va="center", fontsize="small")
