"""One chain's equilibrated state, and the history that shows it is."""

from csqlib.pipeline import identity, storage
from csqlib.pipeline.job import Job, main


def thermalize(job: Job) -> None:
    rng = identity.generator(job.run, job.chain, "thermalize")
    arrays = job.run.thermalize(job.modes(), rng, job.progress)
    storage.write_arrays(job.layout.state(job.name, job.chain), job.about, arrays)


if __name__ == "__main__":
    main(thermalize)
