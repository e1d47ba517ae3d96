"""One study's figure, drawn from the tables alone."""

from functools import partial

import matplotlib.style

from csq import kinds
from csq.engine.job import Job, main
from csq.report import trends
from csq.stages import plotting
from csq.stages.plotting import Panel
from csq.store import tables
from csq.store.files import replacing
from csq.store.layout import style_sheets
from csq.store.rows import Rows
from csq.studies.config import load
from csq.studies.study import Point, label


def figure(job: Job) -> None:
    config = load([], job.task["config"])
    study = config.studies[job.study]
    swept = [part.swept for part in study.points] + [limit.swept for limit in study.limits]
    parts = tables.read_table(job.layout.table(job.study), swept, len(study.points))
    rows, kind = dict(zip(map(label, swept), parts, strict=True)), kinds.stage(study.kind, "figure")

    def table(point: Point) -> Rows:
        return rows[label(point.swept)]

    def panel(point: Point) -> Panel:
        draw = partial(kind.draw, point.run, table=table(point))
        return Panel(label(point.swept), kind.aspect(point.run), draw)

    panels = plotting.fewer(list(map(panel, study.points)))
    if hasattr(kind, "across"):
        beside = study.beside and tables.read_table(job.layout.table(study.beside), [{}])[0]
        panels += kind.across([(label(p.swept), table(p)) for p in study.points], beside or None)
    for limit in reversed(study.limits[:4]):  # they come first
        panels[:0] = trends.approach(
            limit, list(map(table, limit.points)), rows[label(limit.swept)]
        )
    if (key := study.swept_number) and not study.limits:
        values = [float(point.swept[key]) for point in study.points]
        panels += trends.against(key, values, list(map(table, study.points)))

    with matplotlib.style.context(["default", *style_sheets(config.style)]):
        drawn = plotting.compose(panels)
        for suffix in "pdf", "png":
            with replacing(job.layout.figure(job.study, suffix)) as file:
                plotting.save(drawn, file, suffix)


if __name__ == "__main__":
    main(figure)
