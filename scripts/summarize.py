"""All verdicts in one table, the headline numbers as macros, and the provenance."""

from pathlib import Path

from csqlib.pipeline import digest, identity, macros, storage
from csqlib.pipeline.files import write_text
from csqlib.pipeline.job import Job, main
from csqlib.pipeline.provenance import provenance


def summarize(job: Job) -> None:
    layout, summary = job.layout, ""
    numbers: list[macros.Macro] = []
    files = {layout.file("summary.csv"), layout.file("definitions.tex")}
    for name, study in job.config.studies.items():
        checks = Path(layout.checks(name)).read_text(encoding="utf-8")
        summary += checks.partition("\n")[2] if summary else checks
        files |= {layout.table(name), layout.figure(name, "pdf"), layout.figure(name, "png")}
        for point in study.points:
            run, count = identity.name(point.run), point.run.chain_count
            numbers += macros.of_run(
                name, point, *storage.read_curves(layout.comparison(run, count))
            )
            files |= {layout.chain(run, chain) for chain in range(count)}
    write_text(layout.file("summary.csv"), summary)
    rows = digest.read_checks(layout.file("summary.csv"))
    write_text(layout.file("summary.txt"), digest.in_short(rows))
    write_text(layout.file("definitions.tex"), macros.definitions(numbers))
    present = filter(lambda file: Path(file).exists(), files)  # a user may have deleted chains
    write_text(layout.file("provenance.json"), provenance(job.config, Path(layout.root), present))


if __name__ == "__main__":
    main(summarize)
