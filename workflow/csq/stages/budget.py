"""The wording of a term of an error budget that is unknown, or only a lower bound."""

UNKNOWN, LOWER_BOUND = "unknown", "lower bound"  # flags; an unknown term has the value NaN


def qualified(size: str, flag: str) -> str:
    if flag == UNKNOWN:
        return "unknown"
    return f"at least {size}" if flag == LOWER_BOUND else size
