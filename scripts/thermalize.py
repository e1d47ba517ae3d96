"""One chain's equilibrated state, and the history that shows it is."""

from csq import stages
from csq.job import Job, main
from csq.store import hdf5


def thermalize(job: Job) -> None:
    arrays = stages.thermalize(job.run, job.modes(), job.chain, job.progress)
    hdf5.write_arrays(job.layout.state(job.name, job.chain), job.about, arrays)


if __name__ == "__main__":
    main(thermalize)
