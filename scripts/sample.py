"""One chain's block averages, thinned configurations and energies."""

from csq.engine.job import Job, main
from csq.store import hdf5
from csq.store.unfinished import Unfinished
from csq.studies import sampling


def sample(job: Job) -> None:
    path = job.layout.chain(job.name, job.chain_label)

    def write(unfinished: Unfinished) -> None:
        start = hdf5.read_arrays(job.using(job.layout.state(job.name, job.chain_label)))
        rows = sampling.sample(job.run, job.modes(), job.chain, start, job.progress, unfinished)
        hdf5.write_chain(path, job.about(path), rows)

    job.sample_once(path, write)


if __name__ == "__main__":
    main(sample)
