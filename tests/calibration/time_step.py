"""The budget's time step against the truth, with the exact answer withheld. Nothing is sampled.

python -m tests.calibration.time_step
"""

import argparse
import os
from contextlib import suppress
from dataclasses import replace
from multiprocessing import Pool
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy is loaded

import numpy as np
import pandas as pd

from csq.kinds.interacting import systematics
from csq.kinds.interacting.exact import theory_of
from csq.kinds.interacting.rivals import resummed_moments
from csqlib.polynomials.convert import polynomial
from csqlib.dyson.resummed import Undefined
from tests.calibration.problems import FULL, draw
from tests.simulate import make

FINER = 8  # improved links that are so much shorter leave 1/64 of their error
SMALL = 0.005  # of the peak
SETTLED = 1e-3  # of the peak: a grid that moves by more is no judge


def true_distance(run):
    """That of the lattice's exact C from continuous time, as a share of its peak; or NaN."""
    theory, quench = replace(theory_of(run), tolerance=1e-4), polynomial(run.Q or {})
    if run.in_equilibrium:
        lattice = theory.equilibrium(run.n_t, run.a, run.beta, run.path)
    else:
        lattice = theory.quench(quench, run.n_t, run.a, run.beta, run.D)
    if run.in_equilibrium and not run.is_field:
        truth, change = theory.ring.continuum(run.times, run.beta)
    else:
        fine = run.changed(a=run.a / FINER, links="improved")
        theory = replace(theory_of(fine), tolerance=1e-4)
        *_, truth, change = theory.quench(quench, fine.n_t, fine.a, fine.beta, fine.D)
        truth = truth[:, ::FINER]
    if not max(change, lattice.change) < SETTLED:
        return np.nan
    return abs(lattice.two_point - truth).max() / abs(lattice.two_point).max()


def attempt(task):
    seed, number, links, size = task
    problem = draw(seed, number, links, size)
    run, known = make(problem.kind, **problem.keys), {}
    with suppress(Undefined):
        known["resummed"] = resummed_moments(run)
    shift = systematics.time_step(run, known)
    stated = {"source": shift.source, "stated": shift.share} if shift else {"source": "unknown"}
    about = {"number": number, "sites": run.space.volume, "equilibrium": run.in_equilibrium}
    return about | problem.keys | stated | {"true": true_distance(run)}


def summary(table):
    lines = [f"{len(table)} problems, {table.true.isna().sum()} without a sound exact answer"]
    for (source, links), rows in table.dropna(subset="true").groupby(["source", "links"]):
        if source == "unknown":
            lines.append(f"unknown, {links}: {len(rows)}, truly up to {rows.true.max():.1%}")
            continue
        ratio = rows.stated / rows.true
        good = ratio.between(0.5, 2) | ((rows.stated < SMALL) & (rows.true < SMALL))
        lines.append(
            f"{source}, {links}: {good.sum()} of {len(rows)} within a factor 2, or both under "
            f"{SMALL:.1%}; the median ratio is {ratio.median():.2f}"
        )
        lines += [
            f"  {row.number}: stated {row.stated:.2%}, true {row.true:.2%}"
            for row in rows[~good].itertuples()
        ]
    return "\n".join(lines)


def run(folder, seed=7, problems=100, size=FULL, each=map):
    """Write the table and give its summary. `each` maps a function over tasks."""
    tasks = [(seed, n, links, size) for n in range(problems) for links in ("plain", "improved")]
    table = pd.DataFrame(each(attempt, tasks))
    table.to_csv(folder / "time_step.csv", index=False)
    (folder / "time_step.txt").write_text(f"{summary(table)}\n", encoding="utf-8")
    return summary(table)


def main():
    parser = argparse.ArgumentParser(prog=f"python -m {__spec__.name}", description=__doc__)
    parser.add_argument("--seed", type=int, default=7, help="of the draw")
    parser.add_argument("--problems", type=int, default=100, help="each is taken on both links")
    parser.add_argument("--cores", type=int, default=os.cpu_count())
    options = parser.parse_args()
    folder = Path("results/calibration", f"seed-{options.seed}")
    folder.mkdir(parents=True, exist_ok=True)
    with Pool(options.cores) as pool:
        print(run(folder, options.seed, options.problems, each=pool.imap))


if __name__ == "__main__":
    main()
