"""One chain's thermalised state, and the history that shows its thermalisation."""

from pathlib import Path

from csq.engine.job import Job, main
from csq.store import hdf5
from csq.store.unfinished import Unfinished
from csq.studies import sampling


def thermalize(job: Job) -> None:
    def write(path: Path, unfinished: Unfinished) -> None:
        arrays = sampling.thermalize(job.run, job.modes(), job.chain, job.progress, unfinished)
        hdf5.write_arrays(path, job.about, arrays)

    job.sample_once(job.layout.state(job.name, job.chain_label), write)


if __name__ == "__main__":
    main(thermalize)
