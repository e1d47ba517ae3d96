"""One chain's block averages, thinned configurations and energies."""

from itertools import chain

from csqlib import State
from csqlib.pipeline import identity, storage
from csqlib.pipeline.job import Job, main


def sample(job: Job) -> None:
    start = storage.read_arrays(job.layout.state(job.name, job.chain))
    rng = identity.generator(job.run, job.chain, "sample")
    rows = job.run.sample(job.modes(), State(start["x"], start["p"]), rng, job.progress)
    history = [{"history": start["history"]}]
    storage.write_chain(job.layout.chain(job.name, job.chain), job.about, chain(history, rows))


if __name__ == "__main__":
    main(sample)
