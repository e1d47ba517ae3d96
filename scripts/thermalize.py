"""One chain's equilibrated state, and the history that shows it is."""

from csq.engine.job import Job, main
from csq.store import hdf5
from csq.studies import sampling


def thermalize(job: Job) -> None:
    state = job.layout.state(job.name, job.chain_label)
    with job.resuming(state) as unfinished:
        arrays = sampling.thermalize(job.run, job.modes(), job.chain, job.progress, unfinished)
        hdf5.write_arrays(state, job.about, arrays)


if __name__ == "__main__":
    main(thermalize)
