"""One study's figure, drawn from the tables alone."""

import matplotlib.style

from csqlib import plotting
from csqlib.pipeline import tables
from csqlib.pipeline.files import replacing
from csqlib.pipeline.job import Job, main
from csqlib.pipeline.layout import style_sheets


def figure(job: Job) -> None:
    study = job.config.studies[job.study]
    rows = tables.read_table(job.layout.table(job.study), [point.swept for point in study.points])
    beside = tables.read_table(job.layout.table(study.beside), [{}])[0] if study.beside else None
    runs = list(zip(study.points, rows, strict=True))
    panels = plotting.fewer([point.run.draw_panel(point.label, table) for point, table in runs])
    panels += study.points[0].run.draw_across([(p.label, table) for p, table in runs], beside)

    with matplotlib.style.context(["default", *style_sheets(job.config.style)]):
        drawn = plotting.compose(panels)
        for suffix in "pdf", "png":
            with replacing(job.layout.figure(job.study, suffix)) as partial:
                plotting.save(drawn, partial, suffix)


if __name__ == "__main__":
    main(figure)
