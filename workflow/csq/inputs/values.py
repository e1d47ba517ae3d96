"""The types of parameters. They read numbers and words as people write them."""

import cmath
import difflib
import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from csqlib import expressions

MAX_SITES = 2**22
MAX_LEVEL = 30
_SYMBOLS = {"lambda": "coupling", "l": "size", "m": "mass", "eps": "epsilon", "ω": "omega"}
_SYMBOLS |= {"λ": "coupling", "β": "beta", "ħ": "hbar", "dt": "a", "a_t": "a", "dx": "a_x"}
_TEMPERATURE = "temperature", "temp", "kt", "t"


def suggestion(word: str, known: Iterable[str]) -> str:
    """What was probably meant by a word that is not known, or else nothing."""
    known = list(known)
    if ":" in word:
        return "put a space after the colon"
    if word.lower() in _TEMPERATURE and "beta" in known:
        remedy = "give beta, which is 1/temperature, as in beta: 1/2.5"
        return f"{remedy}; the time is t_max" if word.lower() == "t" else remedy
    if word.lower() == "n" and "components" in known:
        return "the N of O(N) is the key components, and a number of your own goes under parameters"
    close = difflib.get_close_matches(_SYMBOLS.get(word, word), known, 1, cutoff=0.65)
    return f"did you mean {close[0]!r}?" if close else ""


def unknown(what: str, word: str, known: Iterable[str]) -> str:
    """A message for a misspelt word: the nearest known one, or else all of them."""
    known = list(known)
    remedy = suggestion(word, known) or f"expected one of {', '.join(known)}"
    return f"unknown {what} {word[:40]!r}; {remedy}"


def read_number(value: Any) -> complex:
    if not isinstance(value, str | int | float | complex) or isinstance(value, bool):
        raise ValueError("expected one number; to try several, list them under sweep")
    words = str(value).strip().replace("−", "-")
    if re.fullmatch(r"[-+]?[\d.]*\d,\d[\d,.]*([eE][-+]?\d+)?j?", words):
        raise ValueError(f"{words} has a comma; write numbers like 2.5 and 10000")
    compact = re.sub(r"\s*([-+])\s*", r"\1", words.lower())  # 1 + 2j
    compact = re.sub(r"\.(?=nan|inf)", "", compact)  # YAML's .inf
    compact = re.sub(r"(?<=\d)i$", "j", compact)
    try:
        number = complex(compact)
    except ValueError:
        number = complex(expressions.number(words))
    if not cmath.isfinite(number):
        raise ValueError(f"{words[:40]} is not a finite number")
    if number and not 1e-100 <= abs(number) <= 1e100:
        raise ValueError(f"{words[:40]} is past the limits of 1e-100 and 1e100; rescale the units")
    return number + 0  # −0.0 becomes 0.0


def _real(value: Any) -> float:
    number = read_number(value)
    if number.imag:
        raise ValueError(f"{value} is not a real number")
    return number.real


def refuse_thousands(value: Any) -> None:
    """Refuse a count such as 20.000, which is twenty to some and twenty thousand to others."""
    if isinstance(value, str) and re.fullmatch(r"[1-9]\d{0,2}(\.\d{3})+", value.strip()):
        digits = value.strip().replace(".", "")
        raise ValueError(f"{value} has a point as if between thousands; write it like {digits}")


def read_whole(value: Any) -> int:
    refuse_thousands(value)
    real = _real(value)
    if abs(real - round(real)) > 1e-15 * abs(real):  # 0.3/0.1 is 3
        raise ValueError(f"{value} is not a whole number")
    # A float cannot hold every digit of a long seed.
    return int(Decimal(str(value))) if str(value).isdecimal() else round(real)


def _along_an_axis(value: Any) -> Any:
    """Refuse a lattice's shape, such as 4×4 or 4², where the sites along one axis are meant.

    Powers from 2⁴ on are taken as numbers.
    """
    shape = r"(\d+)(?:(?:[x×]\d+)+|(?:[*·]\1)+|(?:\^|\*\*)[23]|[²³])"
    if found := re.fullmatch(shape, str(value).lower().replace(" ", "")):
        raise ValueError(
            f"{value} looks like a lattice's shape, but this key counts the sites along one axis; "
            f"write {found[1]}, and for a thermal_field set dimensions"
        )
    return value


def _of_space(value: Any) -> Any:
    """Read 2+1 as two dimensions of space, and refuse any other sum."""
    words = str(value).lower().replace(" ", "")
    if found := re.fullmatch(r"\(?(\d)\+1\)?d?", words):
        return found[1]
    if "+" in words:
        raise ValueError(f"{value} is not space + time; write 1, 2 or 3, or 2+1 for two of space")
    return value


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _bound(omega: float) -> float:
    if omega <= 0:
        raise ValueError(
            f"{omega:g} is not positive: at 0 there is no ground state, and a periodic lattice is "
            "singular; for a nearly free particle take a small value, such as 0.01"
        )
    return omega


Word = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)
Listed = BeforeValidator(_listed)
Sorted = AfterValidator(lambda values: tuple(sorted(set(values))))

Complex = Annotated[complex, BeforeValidator(read_number)]
Real = Annotated[float, BeforeValidator(_real)]
Whole = Annotated[int, BeforeValidator(read_whole)]
Side = Annotated[Whole, BeforeValidator(_along_an_axis)]
Dimensions = Annotated[Whole, BeforeValidator(_of_space)]
Positive = Annotated[Real, Field(gt=0)]
Frequency = Annotated[Real, AfterValidator(_bound)]
NonNegative = Annotated[Real, Field(ge=0)]
Seed = Annotated[Whole, Field(ge=0)]
Links = Annotated[Whole, Field(ge=2, le=MAX_SITES)]
Samples = Annotated[Whole, Field(ge=2, le=10**12)]
Level = Annotated[Whole, Field(ge=0, le=MAX_LEVEL)]
Levels = Annotated[tuple[Level, ...], Listed, Field(min_length=1), Sorted]
Times = Annotated[tuple[NonNegative, ...], Listed, Field(min_length=1, max_length=64), Sorted]
Polynomial = Annotated[str, BeforeValidator(lambda text: expressions.spelt(str(text)))]
