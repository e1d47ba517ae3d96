"""A run's dense decomposition, made once for all its chains and stages."""

from csqlib.pipeline import storage
from csqlib.pipeline.job import Job, main
from csqlib.pipeline.resources import dense_seconds


def decompose(job: Job) -> None:
    # LAPACK tells nothing of its progress, so give the time beforehand.
    if (seconds := dense_seconds(job.run)) > 10:
        job.say(f"about {seconds:.0f} s left, on a current core")
    storage.write_arrays(job.layout.modes(job.name), job.about, job.run.decompose())


if __name__ == "__main__":
    main(decompose)
