"""One chain's thermalised state, and the history that shows its thermalisation."""

from csq.engine.job import Job, main
from csq.store import hdf5
from csq.store.unfinished import Unfinished
from csq.studies import sampling


def thermalize(job: Job) -> None:
    path = job.layout.state(job.name, job.chain_label)

    def write(unfinished: Unfinished) -> None:
        arrays = sampling.thermalize(job.run, job.modes(), job.chain, job.progress, unfinished)
        hdf5.write_arrays(path, job.about(path), arrays, once=True)

    job.sample_once(path, write)


if __name__ == "__main__":
    main(thermalize)
