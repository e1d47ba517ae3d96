"""Random problems against their exact answers, and planted bugs; into results/calibration."""

import argparse
import os
from multiprocessing import Pool
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy is loaded

import pandas as pd

from tests.calibration import report
from tests.calibration.bugs import BUGS
from tests.calibration.problems import FULL, draw, draw_components, draw_drive, draw_field
from tests.calibration.trial import attempt, refusal

BUG_SAMPLES = 4096  # in one round: a bug that spoils the sign would never reach a precision
DRAWS = {
    "fields": draw_field,
    "problems": draw,
    "components": draw_components,
    "drives": draw_drive,
}
COUNTS = {"fields": 40, "problems": 60, "components": 40, "drives": 16}


def sound(task):
    seed, number, drawing, size = task
    problem = drawing(seed, number, size=size)
    try:
        row, pulls = attempt(problem)
    except ValueError as error:  # no answer, and no reason to lose the other problems'
        print(number, "is refused:", error, flush=True)
        row, pulls = refusal(problem), None
    return {"draw": drawing.__name__, "number": number} | row, pulls


def planted(task):
    seed, number, bug, size = task
    problem = draw(seed, number, size=size)
    row, _ = attempt(problem, bug, samples=BUG_SAMPLES, precision=None, max_samples=None)
    return {"bug": bug, "number": number} | row


def easy_problems(table, size):
    """The numbers of those that are answered at once, and long enough for a bug to show."""
    easy = table.query("answered and judged and chains == 2 and frames == 'own' and draw == 'draw'")
    return easy.number[easy.t_max >= min(2, size.t_max)]


def run(folder, seed=10, counts=COUNTS, size=FULL, bugs=BUGS, hosts=6, each=map):
    """Write the tables and give the summary. Each of the `bugs` is planted in so many `hosts`.

    `each` maps a function over tasks, in their order.
    """
    rows, pulls = [], []
    drawn = [(seed, n, DRAWS[name], size) for name in counts for n in range(counts[name])]
    for row, own in each(sound, drawn):
        rows.append(row)
        pulls.append(own)
        table = pd.DataFrame(rows)
        table.to_csv(folder / "problems.csv", index=False)
        outcome = "answered" if row["answered"] else f"not answered {row['tripped']}"
        print(row["number"], outcome, row["failed"] and f"FAILS {row['failed']}", flush=True)
    report.draw(table, pulls, folder / "calibration.png")
    text = report.summary(table)

    numbers = easy_problems(table, size)[:hosts]
    if tasks := [(seed, n, bug, size) for bug in bugs for n in numbers]:
        spoilt = pd.DataFrame(each(planted, tasks))
        spoilt.to_csv(folder / "bugs.csv", index=False)
        text += "\n" + report.planted(spoilt)
    (folder / "summary.txt").write_text(f"{text}\n", encoding="utf-8")
    return text


def counts_of(options):
    """With `--drives`, no other problems are drawn than those that are asked for too."""
    given = {name: count for name in COUNTS if (count := getattr(options, name)) is not None}
    return given if "drives" in given else COUNTS | given


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.calibration", description=__doc__)
    parser.add_argument("--seed", type=int, default=10, help="of the draw")
    parser.add_argument("--problems", type=int, help="of one to three sites")
    parser.add_argument("--fields", type=int, help="of four to eight sites")
    parser.add_argument("--components", type=int, help="of one site with several")
    parser.add_argument(
        "--drives", type=int, help="pulses and fast drives, and by default no others"
    )
    parser.add_argument("--bugs", type=int, default=6, help="the problems to plant each in")
    parser.add_argument("--cores", type=int, default=os.cpu_count())
    options = parser.parse_args()
    counts = counts_of(options)
    if not any(count > 0 for count in counts.values()):
        parser.error("there is no problem to draw")
    folder = Path("results/calibration", f"seed-{options.seed}")
    folder.mkdir(parents=True, exist_ok=True)
    with Pool(options.cores) as pool:
        print(run(folder, options.seed, counts, hosts=options.bugs, each=pool.imap))


if __name__ == "__main__":
    main()
