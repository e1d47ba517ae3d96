"""A study's sweep: its axes, each of one key or of several in step."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from csq.inputs.reader import Document, Key
from csq.inputs.text import ConfigError
from csq.inputs.values import Real, Whole
from csqlib.sampling.streams import canonical

MAX_RUNS = 500
_ZERO = 1e-14  # a value under this share of a range's largest was meant to be 0
_ROUND_OFF = 4e-15  # relative to a value of a range
_RANGE = re.compile(r"(-?[\d.]+(?:e-?\d+)?)\s*[-–−]\s*([\d.]+(?:e-?\d+)?)")

Axis = list[dict[str, Any]]  # the values that its keys take, step by step
Typed = Callable[..., Any]  # a value as the type of the key at its place reads it


def joined(steps: Iterable[dict[str, Any]]) -> dict[str, Any]:
    """The values of one step of each of several axes."""
    return {name: value for step in steps for name, value in step.items()}


def as_given(study: dict[str, Any]) -> dict[str, list[Any]]:
    """The values of each key of a study, fixed or swept, before any is read or checked."""
    given = {name: [value] for name, value in study.items()}
    sweep = study.get("sweep")
    while isinstance(sweep, dict):
        for name, values in sweep.items():
            given[name] = values if isinstance(values, list) else [values]
        sweep = sweep.get("together")
    return given


def checked_axes(document: Document, key: Key, sweep: Any, typed: Typed) -> list[Axis]:
    """The axes of a sweep without repeated steps. It refuses a sweep with too many runs."""
    found = [_distinct(axis) for axis in _axes(document, key, sweep, typed)]
    if (count := math.prod(map(len, found))) > MAX_RUNS:
        raise document.error(key, f"the sweep's {count} runs are past the limit of {MAX_RUNS}")
    return found


def _axes(document: Document, key: Key, sweep: Any, typed: Typed) -> list[Axis]:
    if not (isinstance(sweep, dict) and sweep):
        message = "is empty or no mapping; write it like {omega: [1.0, 2.5]}, or leave it out"
        raise document.error(key, f"{key[-1]} {message}")
    found: list[Axis] = []
    for name, given in sweep.items():
        place = (*key, name)
        if name != "together" or key[-1] == "together":
            found.append([{name: value} for value in _values(document, place, given, typed)])
            continue
        columns = _axes(document, place, given, typed)
        if len(set(map(len, columns))) > 1:
            lengths = zip(given, map(len, columns), strict=True)
            counts = ", ".join(f"{inner} has {length}" for inner, length in lengths)
            raise document.error(place, f"keys swept together need as many values each: {counts}")
        if twice := sweep.keys() & given.keys():
            raise document.error(place, f"{twice.pop()} is swept twice; keep one")
        found.append([joined(steps) for steps in zip(*columns, strict=True)])
    return found


def _values(document: Document, place: Key, given: Any, typed: Typed) -> list[Any]:
    if given in ([], None):
        raise document.error(place, f"the sweep of {place[-1]} is empty; give it a value")
    if isinstance(given, dict) and place[-1] not in ("states", "operators"):
        given = _spaced(document, place, given, typed)
    if not isinstance(given, list):
        given = [given]
    values = [_no_range(document, place, value, typed) for value in given]
    if any(isinstance(value, float) for value in values):  # a model gets one type throughout
        values = [float(value) if type(value) is int else value for value in values]
    return values


def _no_range(document: Document, place: Key, given: Any, typed: Typed) -> Any:
    """Read one swept value, and refuse a range such as 1-3, which as arithmetic would be −2."""
    ends = _RANGE.fullmatch(str(given).strip())
    if ends is None:
        return typed(place, given)
    with suppress(ConfigError):
        if (text := typed(place, given)) == given:  # a model that asks for text
            return text
    remedy = f"write a list, or {{linear: [{ends[1]}, {ends[2]}, count]}}"
    raise document.error(place, f"{given} looks like a range; {remedy}; or else ({given})")


def _spaced(document: Document, place: Key, given: dict[str, Any], typed: Typed) -> list[str]:
    """The values of a range, {linear: [first, last, count]} or {log: [first, last, count]}."""
    name = place[-1]
    how, ends = next(iter(given.items()), ("", []))
    how = how.lower()
    is_range = how in ("linear", "log") and isinstance(ends, list) and len(ends) == 3
    if len(given) != 1 or not is_range:
        remedy = "write a list, {linear: [first, last, count]} or {log: [first, last, count]}"
        raise document.error(place, f"the sweep of {name} is no range; {remedy}")
    first = typed(place, ends[0], Real)
    last = typed(place, ends[1], Real)
    count = typed(place, ends[2], Whole)
    if not 2 <= count <= MAX_RUNS:
        raise document.error(place, f"a range has 2 to {MAX_RUNS} values, not {count}")
    if how == "log" and first * last <= 0:
        raise document.error(place, "a log range cannot reach 0; take ends of one sign")
    if how == "log":
        values = np.geomspace(first, last, count)
    else:
        values = np.linspace(first, last, count)
        values[abs(values) < _ZERO * abs(values).max()] = 0
    return [_as_typed(float(value)) for value in values]


def _as_typed(value: float) -> str:
    """A value as a person would type it, so that a range and a list name the same runs.

    For example, 0.30000000000000004 becomes 0.3.
    """
    short = f"{value:.12g}"
    return short if abs(float(short) - value) <= _ROUND_OFF * abs(value) else repr(value)


def _distinct(axis: Axis) -> Axis:
    return list({canonical(step): step for step in axis}.values())


def written(found: Sequence[Axis]) -> dict[str, Any]:
    """These axes as the `sweep` of a config."""
    sweep: dict[str, Any] = {}
    for axis in found:
        columns = {name: [step[name] for step in axis] for name in axis[0]}
        sweep |= columns if len(columns) == 1 else {"together": columns}
    return sweep
