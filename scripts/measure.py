"""One run's estimates with errors, from the blocks of its chains."""

from csqlib.pipeline import storage
from csqlib.pipeline.job import Job, main


def measure(job: Job) -> None:
    count = job.run.chain_count
    chains = [storage.read_chain(job.layout.chain(job.name, chain)) for chain in range(count)]
    curves = job.run.measure(job.modes(), chains)
    storage.write_curves(job.layout.estimates(job.name, count), job.about, curves)


if __name__ == "__main__":
    main(measure)
