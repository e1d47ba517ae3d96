"""The rows of an error budget: what they are about, and the wording of an uncertain term."""

UNKNOWN, LOWER_BOUND = "unknown", "lower bound"  # flags; an unknown term has the value NaN
# The budgets that are shares of a curve's peak. That of a fit is in the fit's own units.
IN_SHARES = {"budget": "C", "budget_mean": "the mean", "budget_square": "the square"}


def observable_of(row: str) -> str:
    """The observable whose errors a row holds: C for `budget`, and NAME for `budget_NAME`."""
    return row.removeprefix("budget").removeprefix("_") or "two_point"


def qualified(size: str, flag: str) -> str:
    if flag == UNKNOWN:
        return "unknown"
    return f"at least {size}" if flag == LOWER_BOUND else size
