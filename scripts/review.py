"""What the rule for stopping needs to know of one round of a run with a precision."""

from csq import kinds
from csq.engine.job import Job, main
from csq.studies.growth import write_review


def review(job: Job) -> None:
    found = kinds.stage(job.run.kind, "measure").review(job.run, job.modes(), job.chains())
    write_review(job.layout.review(job.name, job.task["round"]), job.about, found)


if __name__ == "__main__":
    main(review)
