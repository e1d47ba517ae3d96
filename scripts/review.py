"""Review one round of a run with a `precision`, for the rule that decides when to stop."""

from csq.engine.job import Job, main
from csq.studies import growth


def review(job: Job) -> None:
    found = growth.review(job.run, job.modes(), job.chains())
    guards = "a guard asks" if found.wants_more else "no guard asks"
    job.say(f"the error is {found.error:.2%} of the peak, and {guards} for more", aloud=False)
    path = job.layout.review(job.name, job.task["round"])
    growth.write_review(path, job.about(path), found)


if __name__ == "__main__":
    main(review)
