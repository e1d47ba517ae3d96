"""One run's estimates with errors, from the blocks of its chains."""

from csq import kinds
from csq.engine.job import Job, main
from csq.store.estimates import write_curves


def measure(job: Job) -> None:
    curves = kinds.of(job.run.kind).measure(job.run, job.modes(), job.chains())
    path = job.layout.estimates(job.name, job.task["round"] + job.run.analysis)
    write_curves(path, job.about(path), curves)


if __name__ == "__main__":
    main(measure)
