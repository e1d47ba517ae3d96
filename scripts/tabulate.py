"""One study's table of plotted numbers, its short table, and its checks."""

import json
from pathlib import Path

from csq.engine.job import Job, main
from csq.report import headlines, printed_table, verdict_text
from csq.report.results import results_of
from csq.store import tables
from csq.store.files import write_text
from csq.studies import growth
from csq.studies.config import of_task
from csq.studies.study import label

# `model` is a path, which may contain the user's name.
_NOT_FIXED = "sweep", "extrapolate", "beside", "model"


def tabulate(job: Job) -> None:
    layout, study = job.layout, of_task(job.task).studies[job.study]
    folders = job.task["folders"][job.study]
    results = results_of(study, layout, folders)
    for file in layout.summary_files():  # they would still report the old verdicts
        Path(file).unlink(missing_ok=True)
    tables.write_table(layout.table(job.study), [(r.swept, r.curves) for r in results])
    short = [
        headlines.beside(r.swept, headlines.short_row(r.keys, r.curves, r.checks)) for r in results
    ]
    write_text(layout.short(job.study, "csv"), headlines.as_csv(short))
    write_text(layout.short(job.study, "tex"), printed_table.as_latex(results))
    fixed = {key: value for key, value in study.resolved.items() if key not in _NOT_FIXED}
    write_text(layout.keys(job.study), json.dumps(fixed, indent=2, ensure_ascii=False) + "\n")
    checks = [(r.run, label(r.swept), r.checks) for r in results]
    tables.write_checks(layout.checks(job.study), job.study, checks)
    rows = verdict_text.read_checks(layout.checks(job.study))
    last = results[-1]  # a limit, if the study has one
    headline = headlines.in_a_line(last.keys, last.curves, last.checks)
    if headline and last.swept:
        headline = f"at {label(last.swept)}: {headline}"
    write_text(layout.checks(job.study, "txt"), verdict_text.in_full(rows, headline))

    last_rounds = {  # for `csq.blocks`, since a folder may hold more chains than a run took
        label(point.swept): [
            Path(file).name for file in growth.compared_chains(layout, folder, point.run)
        ]
        for point, folder in zip(study.points, folders, strict=True)
        if growth.grows(point.run)
    }
    write_text(layout.chain_list(job.study), json.dumps(last_rounds, indent=2) + "\n")


if __name__ == "__main__":
    main(tabulate)
