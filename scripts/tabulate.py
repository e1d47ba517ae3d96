"""One study's table of plotted numbers, and its checks."""

from csqlib.pipeline import digest, identity, storage, tables
from csqlib.pipeline.files import write_text
from csqlib.pipeline.job import Job, main


def tabulate(job: Job) -> None:
    layout, curves, checks = job.layout, [], []
    for point in job.config.studies[job.study].points:
        name = identity.name(point.run)
        found, judged = storage.read_curves(layout.comparison(name, point.run.chain_count))
        curves.append((point.swept, found))
        checks.append((name, point.label, judged))
    tables.write_table(layout.table(job.study), curves)
    tables.write_checks(layout.checks(job.study), job.study, checks)
    rows = digest.read_checks(layout.checks(job.study))
    write_text(layout.checks(job.study, "txt"), digest.in_full(rows))


if __name__ == "__main__":
    main(tabulate)
