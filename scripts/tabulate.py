"""One study's table of plotted numbers, and its checks."""

import json
from pathlib import Path

from csq.engine.job import Job, main
from csq.report import digest
from csq.report.results import results_of
from csq.store import tables
from csq.store.files import write_text
from csq.studies import growth
from csq.studies.config import of_task
from csq.studies.study import label


def tabulate(job: Job) -> None:
    layout, study = job.layout, of_task(job.task).studies[job.study]
    results = results_of(study, layout)
    for file in layout.summary_files():  # they would vouch for verdicts that are gone
        Path(file).unlink(missing_ok=True)
    tables.write_table(layout.table(job.study), [(r.swept, r.curves) for r in results])
    checks = [(r.run, label(r.swept), list(map(vars, r.checks))) for r in results]
    tables.write_checks(layout.checks(job.study), job.study, checks)
    rows = digest.read_checks(layout.checks(job.study))
    write_text(layout.checks(job.study, "txt"), digest.in_full(rows))

    last_rounds = {  # for `csq.blocks`, since a folder may hold more chains than a run took
        label(point.swept): [Path(file).name for file in growth.compared_chains(layout, point.run)]
        for point in study.points
        if growth.grows(point.run)
    }
    write_text(layout.chain_list(job.study), json.dumps(last_rounds, indent=2) + "\n")


if __name__ == "__main__":
    main(tabulate)
