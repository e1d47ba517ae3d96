"""One run's estimates beside their exact values, and a verdict for each check."""

from dataclasses import asdict

from csq import kinds
from csq.engine.job import Job, main
from csq.store.estimates import read_curves, write_curves


def compare(job: Job) -> None:
    count = job.run.chain_count
    curves, _ = read_curves(job.layout.estimates(job.name, count))
    checks = kinds.stage(job.run.kind, "compare").compare(job.run, job.modes(), curves)
    rows = list(map(asdict, checks))
    write_curves(job.layout.comparison(job.name, count), job.about, curves, rows)


if __name__ == "__main__":
    main(compare)
