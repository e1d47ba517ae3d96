"""One study's figure, drawn from the tables alone."""

from csq.engine.job import Job, main
from csq.report import figure, page
from csq.store import tables
from csq.store.files import replacing
from csq.studies.config import of_task


def draw(job: Job) -> None:
    config = of_task(job.task)
    study = config.studies[job.study]
    rows = figure.read(study, job.layout.table(job.study))
    beside = tables.read_table(job.layout.table(study.beside), [{}])[0] if study.beside else None
    warning = figure.warning(rows, tables.read_checks(job.layout.checks(job.study)))
    with page.styled(config.style):
        panels = figure.panels(study, rows, beside)
        drawn = page.compose(panels, study.panels, config.small_print, warning)
        for suffix in "pdf", "png":
            with replacing(job.layout.figure(job.study, suffix)) as file:
                page.save(drawn, file, suffix)


if __name__ == "__main__":
    main(draw)
