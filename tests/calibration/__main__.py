"""Random problems against their exact answers, and planted bugs; into results/calibration."""

import argparse
import os
from multiprocessing import Pool
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy is loaded

import pandas as pd

from tests.calibration import report
from tests.calibration.bugs import BUGS
from tests.calibration.problems import draw, draw_components, draw_field
from tests.calibration.trial import attempt, refusal

BUG_SAMPLES = 4096  # in one round: a bug that spoils the sign would never reach a precision


def sound(task):
    seed, number, drawing = task
    problem = drawing(seed, number)
    try:
        row, pulls = attempt(problem)
    except ValueError as error:  # no answer, and no reason to lose the other problems'
        print(number, "is refused:", error, flush=True)
        row, pulls = refusal(problem), None
    return {"number": number} | row, pulls


def planted(task):
    seed, number, bug = task
    row, _ = attempt(draw(seed, number), bug, samples=BUG_SAMPLES, precision=None, max_samples=None)
    return {"bug": bug, "number": number} | row


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.calibration", description=__doc__)
    parser.add_argument("--seed", type=int, default=10, help="of the draw")
    parser.add_argument("--problems", type=int, default=60, help="of one to three sites")
    parser.add_argument("--fields", type=int, default=40, help="of four to eight sites")
    parser.add_argument("--components", type=int, default=40, help="of one site with several")
    parser.add_argument("--bugs", type=int, default=6, help="the problems to plant each in")
    parser.add_argument("--cores", type=int, default=os.cpu_count())
    options = parser.parse_args()
    folder = Path("results/calibration", f"seed-{options.seed}")
    folder.mkdir(parents=True, exist_ok=True)

    rows, pulls = [], []
    with Pool(options.cores) as pool:
        drawn = [(options.seed, n, draw_field) for n in range(options.fields)]
        drawn += [(options.seed, n, draw) for n in range(options.problems)]
        drawn += [(options.seed, n, draw_components) for n in range(options.components)]
        for row, own in pool.imap(sound, drawn):
            rows.append(row)
            pulls.append(own)
            table = pd.DataFrame(rows)
            table.to_csv(folder / "problems.csv", index=False)
            outcome = "answered" if row["answered"] else f"not answered {row['tripped']}"
            print(row["number"], outcome, row["failed"] and f"FAILS {row['failed']}", flush=True)
        report.draw(table, pulls, folder / "calibration.png")
        text = report.summary(table)

        easy = table.query("answered and judged and chains == 2 and frames == 'own' and t_max >= 2")
        numbers = easy.query("sites <= 3 and components == 1").number[: options.bugs]
        if tasks := [(options.seed, n, bug) for bug in BUGS for n in numbers]:
            bugs = pd.DataFrame(pool.imap(planted, tasks))
            bugs.to_csv(folder / "bugs.csv", index=False)
            text += "\n" + report.planted(bugs)
    (folder / "summary.txt").write_text(f"{text}\n", encoding="utf-8")
    print(text)


if __name__ == "__main__":
    main()
