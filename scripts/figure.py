"""One study's figure, drawn from the tables alone."""

import matplotlib.style

from csq import kinds
from csq.config import studies
from csq.job import Job, main
from csq.report import plotting
from csq.report.plotting import Panel
from csq.report.rows import Rows
from csq.store import tables
from csq.store.files import replacing
from csq.store.layout import style_sheets


def figure(job: Job) -> None:
    config = studies.load([], job.task["config"])
    study = config.studies[job.study]
    rows = tables.read_table(job.layout.table(job.study), [point.swept for point in study.points])
    beside = tables.read_table(job.layout.table(study.beside), [{}])[0] if study.beside else None
    kind, runs = kinds.stage(study.kind, "figure"), list(zip(study.points, rows, strict=True))

    def panel(point: studies.Point, table: Rows) -> Panel:
        run = point.run
        return Panel(point.label, kind.aspect(run), lambda area: kind.draw(run, area, table))

    panels = plotting.fewer([panel(*run) for run in runs])
    if hasattr(kind, "across"):
        panels += kind.across([(point.label, table) for point, table in runs], beside)

    with matplotlib.style.context(["default", *style_sheets(config.style)]):
        drawn = plotting.compose(panels)
        for suffix in "pdf", "png":
            with replacing(job.layout.figure(job.study, suffix)) as partial:
                plotting.save(drawn, partial, suffix)


if __name__ == "__main__":
    main(figure)
