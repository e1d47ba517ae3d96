"""One chain's block averages, thinned configurations and energies."""

from csq.engine.job import Job, main
from csq.store import hdf5
from csq.studies import sampling


def sample(job: Job) -> None:
    start = hdf5.read_arrays(job.layout.state(job.name, job.chain_label))
    chain = job.layout.chain(job.name, job.chain_label)
    with job.resuming(chain) as unfinished:
        rows = sampling.sample(job.run, job.modes(), job.chain, start, job.progress, unfinished)
        hdf5.write_chain(chain, job.about, rows)


if __name__ == "__main__":
    main(sample)
