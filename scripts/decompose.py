"""A run's dense decomposition, made once for all its chains and stages."""

from csqlib.pipeline import storage
from csqlib.pipeline.job import Job, main


def decompose(job: Job) -> None:
    storage.write_arrays(job.layout.modes(job.name), job.about, job.run.decompose())


if __name__ == "__main__":
    main(decompose)
