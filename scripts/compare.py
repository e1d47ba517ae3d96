"""One run's estimates beside their exact values, and a verdict for each check."""

from csqlib.pipeline import storage
from csqlib.pipeline.job import Job, main


def compare(job: Job) -> None:
    count = job.run.chain_count
    curves, _ = storage.read_curves(job.layout.estimates(job.name, count))
    checks = job.run.compare(job.modes(), curves)
    storage.write_curves(job.layout.comparison(job.name, count), job.about, curves, checks)


if __name__ == "__main__":
    main(compare)
