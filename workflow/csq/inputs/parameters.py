"""The parameters of a user's model. Their types are guessed, unless the model annotates them."""

import re
from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any

from pydantic import BeforeValidator

from csq.inputs.reader import Unquoted
from csq.inputs.values import read_number, read_whole, refuse_thousands
from csqlib.expressions.syntax import Ambiguous

YES, NO = ("true", "yes", "on"), ("false", "no", "off")

_LARGEST_WHOLE = 2**53  # past this a float has no digits to spare, and an int overflows NumPy's
_DATE = re.compile(r"\d{4}-\d\d?-\d\d?|\d{4}([/.])\d\d\1\d\d|\d\d([-/.])\d\d\2\d{4}")
_MEANT_AS_NUMBER = re.compile(r"[-+−.(]*(\d[-+−\d\s.,*/^()e]*|nan|inf)")


def annotation(wanted: type | None) -> Any:
    """The type, for pydantic, that reads a value as `read` does."""
    return Annotated[Any, BeforeValidator(partial(read, wanted=wanted))]


def read(value: Any, wanted: type | None = None) -> Any:
    """Read a number, a truth value, text, or a list or mapping of them. This is idempotent.

    `wanted` is str, bool, int, float or complex, if the model says so.
    """
    if isinstance(value, Mapping):
        return {name: read(item, wanted) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [read(item, wanted) for item in value]
    if value is None:
        return None
    if wanted is str:
        return str(value)
    if wanted is bool:
        return _truth(value)
    if isinstance(value, str):
        value = _by_its_looks(value, wanted)
    if type(value) is int and abs(value) > _LARGEST_WHOLE and wanted is not int:
        return float(value)
    return value


def _truth(value: Any) -> bool | int:
    word = str(value).strip().lower()
    if word in ("0", "1"):  # kept as a number, which is how it enters the run's name
        return int(word)
    if word not in YES + NO:
        raise ValueError(f"{word[:40]!r} is no truth value; write true or false")
    return word in YES


def _by_its_looks(text: str, wanted: type | None) -> Any:
    word = text.strip().lower()
    if word in ("true", "false"):
        return word == "true"
    if _DATE.fullmatch(word):
        if wanted:
            raise ValueError(f"{word} looks like a date; for arithmetic, put spaces in it")
        return str(text)
    if re.match(r"0\d", word) and not isinstance(text, Unquoted) and not wanted:
        return text
    if wanted is int:
        refuse_thousands(word)
    try:
        number = read_number(word)
    except ValueError as error:
        if wanted or isinstance(error, Ambiguous) or _MEANT_AS_NUMBER.fullmatch(word):
            raise
        return str(text)
    if number.imag:
        return number
    if number.real % 1 or re.search(r"[./]|pi", word):
        return number.real
    return read_whole(word)
