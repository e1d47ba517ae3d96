"""One study of a config, and the runs of its sweep."""

import difflib
import itertools
import json
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import pydantic

from csq import kinds
from csq.inputs import errors
from csq.inputs.reader import Document, Key
from csq.inputs.text import ConfigError
from csq.inputs.values import Parameter, Positive, Real, links_in
from csq.stages.keys import Run
from csq.studies import identity, sweeps
from csq.studies.overlay import with_folded_sweep

Swept = dict[str, str]  # as in the table's columns


def label(swept: Swept) -> str:
    return ", ".join(f"{key} = {value}" for key, value in swept.items() if value)


@dataclass(frozen=True)
class Point:
    """A run, and the values of the swept keys that lead to it."""

    run: Run
    swept: Swept


class Limit(NamedTuple):
    """Some points that differ in one number, to be fitted in its power and taken to 0."""

    key: str
    power: float
    swept: Swept
    points: list[Point]


@dataclass(frozen=True)
class Study:
    points: list[Point]
    limits: list[Limit]
    resolved: dict[str, Any]  # the study as a config would give it, with nothing left to defaults

    @property
    def kind(self) -> str:
        return self.resolved["kind"]

    @property
    def beside(self) -> str | None:
        return self.resolved.get("beside")

    @property
    def swept_number(self) -> str | None:
        """The key that leads the sweep, if that has one axis, of numbers."""
        sweep = self.resolved.get("sweep", {})
        name, values = next(iter(sweep.get("together", sweep).items()), (None, []))
        return name if len(sweep) == 1 and len(values) > 1 and _numbers(values) else None


def _numbers(values: Iterable[Any]) -> bool:
    return all(type(value) in (int, float) for value in values)


def _kind(document: Document, key: Key, given: Any) -> str:
    if not isinstance(given, dict) or "kind" not in given:
        close = difflib.get_close_matches("kind", list(given) if isinstance(given, dict) else [], 1)
        hint = f" (is {close[0]!r} misspelt?)" if close else ""
        if not isinstance(given, dict | None):
            hint = " (or is this a key, indented too little?)"
        raise document.error(key, f"needs a kind{hint}: one of {', '.join(kinds.KINDS)}")
    return errors.choice(document, (*key, "kind"), given["kind"], kinds.KINDS)


def study_of(document: Document, key: Key, given: Any, seed: int) -> Study:
    kind = _kind(document, key, given)
    keys = kinds.stage(kind, "sample").Keys
    try:
        given = with_folded_sweep(given, kind)
    except ConfigError as error:
        raise document.error((*key, "sweep"), str(error)) from None
    types = {name: field.rebuild_annotation() for name, field in keys.model_fields.items()}
    types |= {"t_max": Positive} if "n_t" in types else {}
    known = [*types, "kind", "sweep", "beside", "extrapolate"]
    for name in given if "parameters" in types else ():
        if not difflib.get_close_matches(name, known, cutoff=0.65):
            message = f"unknown key {name!r}; a model's own numbers go under parameters"
            raise document.error((*key, name), message)
    errors.require_known(document, key, given, known)

    def typed(place: Key, value: Any, annotation: Any = None) -> Any:
        if place[-1] not in types and "parameters" not in types:
            errors.require_known(document, place[:-1], place[-1:], [*types, "together"])
        return errors.typed(document, place, annotation or types.get(place[-1], Parameter), value)

    fixed = {name: typed((*key, name), given[name]) for name in given if name in types}
    axes = sweeps.axes(document, (*key, "sweep"), given["sweep"], typed) if "sweep" in given else []
    axes = list(map(sweeps.distinct, axes))
    if (count := math.prod(map(len, axes))) > sweeps.MAX_RUNS:
        message = f"the sweep's {count} runs are past the limit of {sweeps.MAX_RUNS}"
        raise document.error((*key, "sweep"), message)
    names = {name for axis in axes for name in axis[0]}
    if {"n_t", "t_max"} <= (fixed.keys() | names) & types.keys():
        raise document.error((*key, "t_max"), "n_t and t_max both set the length; keep one")

    points = []
    for steps in itertools.product(*axes):
        values = {name: value for step in steps for name, value in step.items()}
        swept = {name: _cell(value) for name, value in values.items()}
        try:
            points.append(Point(_run(keys, {"seed": seed} | fixed, values, types), swept))
        except ValueError as error:
            message = str(error)
            if isinstance(error, pydantic.ValidationError):
                message = errors.explained(error.errors()[0], named=True)
            culprit = next((word for word in re.findall(r"\w+", message) if word in fixed), "")
            at = f"at {label(swept)}: " if swept else ""
            raise document.error((*key, culprit), at + message) from None

    idle = points[0].run.idle_keys()
    idle = {k: why for k, why in idle.items() if all(k in p.run.idle_keys() for p in points)}
    for name in idle.keys() & (fixed.keys() | names):
        raise document.error((*key, name), f"{name} has no effect here: {idle[name]}")
    first, *others = (identity.describe(point.run) for point in points)
    shared = {k: v for k, v in first.items() if all(other[k] == v for other in others)}
    hidden = names | idle.keys() | ({"n_t"} if "t_max" in fixed.keys() | names else set())
    resolved = {k: v for k, v in (shared | fixed).items() if k not in hidden and v is not None}
    resolved |= {"sweep": sweeps.written(axes)} if axes else {}
    for name in sorted({"beside", "extrapolate"} & given.keys()):
        errors.require_value(document, (*key, name), given[name])
        resolved[name] = str(given[name]).strip()
    limits = []
    if "extrapolate" in given:
        limits = _limits(document, (*key, "extrapolate"), resolved["extrapolate"], axes, points)
    return Study(points, limits, resolved)


def _run(
    keys: type[Run], fixed: dict[str, Any], swept: dict[str, Any], types: Iterable[str]
) -> Run:
    given = fixed | {name: value for name, value in swept.items() if name in types}
    if own := {name: value for name, value in swept.items() if name not in types}:
        given["parameters"] = given.get("parameters", {}) | own
    if "t_max" in given and "n_t" in keys.model_fields:
        given["n_t"] = links_in(given.pop("t_max"), given.get("a", keys.model_fields["a"].default))
    return keys.model_validate(given)


def _cell(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _limits(
    document: Document, place: Key, given: str, axes: list[sweeps.Axis], points: list[Point]
) -> list[Limit]:
    """`KEY` or `KEY^POWER`. Each combination of the other axes has a limit of its own."""
    word, _, raised = (
        part.strip() for part in given.replace("**", "^").replace("²", "^2").partition("^")
    )
    power = errors.typed(document, place, Real, raised) if raised else 2.0
    names = {name: axis for axis in axes for name in axis[0]}
    name = word if word in names else word.lower()
    if name not in names:
        swept = f"the swept keys are {', '.join(names)}" if names else "nothing is swept"
        raise document.error(place, f"extrapolate: {word!r} needs a sweep of its values; {swept}")
    values = [step[name] for step in names[name]]
    if not _numbers(values) or not power or min(values) <= 0 or len(set(values)) < 2:
        message = (
            f"extrapolate: {name} needs at least two positive numbers, and a power that is not 0"
        )
        raise document.error(place, message)
    there = dict.fromkeys(names[name][0], "") | {name: "0.0" if power > 0 else "inf"}
    limits: dict[str, Limit] = {}
    for point in points:
        swept_there = point.swept | there
        limits.setdefault(label(swept_there), Limit(name, power, swept_there, [])).points.append(
            point
        )
    return list(limits.values())
