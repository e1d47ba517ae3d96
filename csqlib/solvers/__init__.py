"""Answers that need no flow. A solver is one file here, and one line of `SOLVERS`."""

from csqlib.solvers import classical, euclidean, exact, hartree, resummed
from csqlib.solvers.answer import Solver

# The best comes first.
SOLVERS = {
    "exact": Solver(exact.solve, "the exact answer", is_cheap=True),
    "resummed": Solver(resummed.solve, "the resummed answer", "resummed", is_cheap=True),
    "hartree": Solver(hartree.solve, "Hartree's answer", "best_gaussian", is_cheap=True),
    "classical": Solver(classical.solve, "the classical answer", "classical"),
    "euclidean": Solver(euclidean.solve, "the Euclidean simulation"),
}
