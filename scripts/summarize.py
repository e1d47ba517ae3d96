"""All verdicts in one table, the headline numbers as macros, and the provenance."""

from pathlib import Path

from csq.config import studies
from csq.job import Job, main
from csq.report import digest, macros
from csq.report.provenance import provenance
from csq.report.verdicts import Check
from csq.store import identity
from csq.store.curves import read_curves
from csq.store.files import write_text


def summarize(job: Job) -> None:
    config = studies.load([], job.task["config"])
    layout, summary = job.layout, ""
    numbers: list[macros.Macro] = []
    files = {layout.file("summary.csv"), layout.file("definitions.tex")}
    for name, study in config.studies.items():
        checks = Path(layout.checks(name)).read_text(encoding="utf-8")
        summary += checks.partition("\n")[2] if summary else checks
        files |= {layout.table(name), layout.figure(name, "pdf"), layout.figure(name, "png")}
        for point in study.points:
            run, count = identity.name(point.run), point.run.chain_count
            curves, judged = read_curves(layout.comparison(run, count))
            numbers += macros.of_run(name, point, curves, (Check(**check) for check in judged))
            files |= {layout.chain(run, chain) for chain in range(count)}
    write_text(layout.file("summary.csv"), summary)
    rows = digest.read_checks(layout.file("summary.csv"))
    write_text(layout.file("summary.txt"), digest.in_short(rows))
    write_text(layout.file("definitions.tex"), macros.definitions(numbers))
    present = filter(lambda file: Path(file).exists(), files)  # a user may have deleted chains
    write_text(layout.file("provenance.json"), provenance(config, Path(layout.root), present))


if __name__ == "__main__":
    main(summarize)
