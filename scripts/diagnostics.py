"""The figure of a study's sampling on the curved flow, drawn from its table alone."""

from csq.engine.job import Job, main
from csq.report import figure, page
from csq.store.files import replacing
from csq.studies.config import of_task


def draw(job: Job) -> None:
    config = of_task(job.task)
    study = config.studies[job.study]
    rows = figure.read(study, job.layout.table(job.study))
    with page.styled(config.style), replacing(job.layout.diagnostics(job.study)) as file:
        drawn = page.compose(figure.diagnostics(study, rows), small_print=config.small_print)
        page.save(drawn, file, "pdf")


if __name__ == "__main__":
    main(draw)
