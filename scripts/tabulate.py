"""One study's table of plotted numbers, and its checks."""

from csq.config import studies
from csq.job import Job, main
from csq.report import digest
from csq.store import identity, tables
from csq.store.curves import read_curves
from csq.store.files import write_text


def tabulate(job: Job) -> None:
    config = studies.load([], job.task["config"])
    layout, curves, checks = job.layout, [], []
    for point in config.studies[job.study].points:
        name = identity.name(point.run)
        found, judged = read_curves(layout.comparison(name, point.run.chain_count))
        curves.append((point.swept, found))
        checks.append((name, point.label, judged))
    tables.write_table(layout.table(job.study), curves)
    tables.write_checks(layout.checks(job.study), job.study, checks)
    rows = digest.read_checks(layout.checks(job.study))
    write_text(layout.checks(job.study, "txt"), digest.in_full(rows))


if __name__ == "__main__":
    main(tabulate)
