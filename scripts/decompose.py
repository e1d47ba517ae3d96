"""A run's dense decomposition or its pilot, made once for all its chains and stages."""

from csq.engine.job import Job, main
from csq.store import hdf5
from csq.store.unfinished import Unfinished
from csq.studies import sampling


def decompose(job: Job) -> None:
    path = job.layout.modes(job.name)

    def write(_: Unfinished) -> None:
        # LAPACK tells nothing of its progress, so give the time beforehand.
        if (seconds := sampling.cost(job.run).preparation) > 10:
            job.say(f"about {seconds:.0f} s left, on a current core")
        modes = sampling.decompose(job.run, job.progress)
        hdf5.write_arrays(path, job.about(path), modes, once=True)

    job.sample_once(path, write)


if __name__ == "__main__":
    main(decompose)
