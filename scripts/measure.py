"""One run's estimates with errors, from the blocks of its chains."""

from csq import kinds
from csq.engine.job import Job, main
from csq.store import hdf5
from csq.store.estimates import write_curves


def measure(job: Job) -> None:
    count = job.run.chain_count
    chains = [hdf5.read_chain(job.layout.chain(job.name, chain)) for chain in range(count)]
    curves = kinds.stage(job.run.kind, "measure").measure(job.run, job.modes(), chains)
    write_curves(job.layout.estimates(job.name, count), job.about, curves)


if __name__ == "__main__":
    main(measure)
