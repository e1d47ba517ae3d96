"""A validated config: studies, and the runs of their sweeps."""

import difflib
import itertools
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pydantic

from csq import kinds
from csq.config import reader
from csq.config.reader import Document, Key
from csq.config.values import Seed, unknown
from csq.shared.keys import Run
from csq.store import identity
from csq.store.layout import WORKFLOW

MAX_STUDIES = 100
MAX_RUNS = 500
MAX_CHAINS = 5000
STYLES = "paper", "slides"

# A study's name is a target, so it cannot be a rule's.
_RULES = {"all", "gallery", "decompose", "thermalize", "sample", "measure", "compare_to_exact"}
_RULES |= {"tabulate", "figure", "summarize", "judge"}


@dataclass(frozen=True)
class Point:
    """A run, and the values of the swept keys that lead to it."""

    run: Run
    swept: dict[str, str]

    @property
    def label(self) -> str:
        return ", ".join(f"{key} = {value}" for key, value in self.swept.items())


@dataclass(frozen=True)
class Study:
    points: list[Point]
    resolved: dict[str, Any]  # the study as a config would give it, with nothing left to defaults

    @property
    def kind(self) -> str:
        return self.resolved["kind"]

    @property
    def beside(self) -> str | None:
        return self.resolved.get("beside")


@dataclass(frozen=True)
class Config:
    seed: int
    results: str
    style: str
    keep_chains: bool
    studies: dict[str, Study]

    def resolved(self) -> dict[str, Any]:
        """A config that gives the same results. The folder is left out: it may name the user."""
        everything = {name: study.resolved for name, study in self.studies.items()}
        return {"seed": self.seed, "style": self.style, "studies": everything}


def load(
    files: Sequence[Path], overrides: Mapping[str, Any] | None = None, origin: str = "--config"
) -> Config:
    """Later files override earlier ones. Without studies, they get the shipped ones."""
    document = Document()
    for file in files:
        document = document.overlay(reader.read(file))
    amendment = reader.from_mapping(overrides or {}, origin)
    amended = amendment.data.get("studies")
    complete = isinstance(amended, dict) and all(
        isinstance(study, dict) and "kind" in study for study in amended.values()
    )
    if "studies" not in document.data and not complete:
        document = reader.read(WORKFLOW / "config" / "config.yaml").overlay(document)
    return validate(document.overlay(amendment))


def validate(document: Document) -> Config:
    data = document.data
    _require_known(document, (), data, ["seed", "results", "style", "keep_chains", "studies"])
    seed = _typed(document, ("seed",), Seed, data.get("seed", 1))
    style = _choice(document, ("style",), data.get("style", "paper"), STYLES)
    keep = _choice(document, ("keep_chains",), data.get("keep_chains", False), ["true", "false"])
    results = data.get("results", "results")
    if not isinstance(results, str | int) or not re.fullmatch(r"[^{}\x00-\x1f]+", str(results)):
        raise document.error(("results",), "results: expected a folder's path, without braces")
    folder = Path(str(results)).expanduser()
    if any(place.is_file() for place in (folder, *folder.parents)):
        raise document.error(("results",), f"results: {folder} cannot be a folder, it is in a file")
    given = data.get("studies")
    if not isinstance(given, dict) or not 0 < len(given) <= MAX_STUDIES:
        message = f"studies: expected 1 to {MAX_STUDIES} named studies; see `csq example`"
        raise document.error(("studies",), message)

    found: dict[str, Study] = {}
    for name in given:
        key = "studies", name
        if not re.fullmatch(r"\w([\w.-]*\w)?", name) or len(name.encode()) > 64:
            message = "the name has to be a plain file name: up to 64 letters, digits, _, - and ."
            raise document.error(key, message)
        if name in _RULES or name.casefold() in map(str.casefold, found):
            raise document.error(key, "a rule or another study has this name; take another")
        found[name] = study = _study(document, key, given[name], seed)
        if study.beside is not None:
            others = [other for other in given if other != name]
            if study.beside not in others:
                raise document.error(
                    (*key, "beside"), f"beside: no other study is {study.beside!r}"
                )
        points = [point for study in found.values() for point in study.points]
        for what, count, limit in (
            ("runs", len(points), MAX_RUNS),
            ("chains", sum(point.run.chain_count for point in points), MAX_CHAINS),
        ):
            if count > limit:
                raise document.error(key, f"{count} {what} in all are past the limit of {limit}")
    return Config(seed, str(folder), style, keep == "true", found)


def _study(document: Document, key: Key, given: Any, seed: int) -> Study:
    if not isinstance(given, dict) or "kind" not in given:
        close = difflib.get_close_matches("kind", list(given) if isinstance(given, dict) else [], 1)
        hint = f" (is {close[0]!r} misspelt?)" if close else ""
        if not isinstance(given, dict | None):
            hint = " (or is this a key, indented too little?)"
        raise document.error(key, f"needs a kind{hint}: one of {', '.join(kinds.KINDS)}")
    kind = _choice(document, (*key, "kind"), given["kind"], kinds.KINDS)
    model = kinds.stage(kind, "sample").Keys
    _require_known(document, key, given, [*model.model_fields, "kind", "sweep", "beside"])
    extras = {"beside": str(given["beside"])} if "beside" in given else {}

    def typed(place: Key, value: Any) -> Any:
        return _typed(document, place, model.model_fields[place[-1]].rebuild_annotation(), value)

    fixed = {name: typed((*key, name), given[name]) for name in given if name in model.model_fields}
    sweep = given.get("sweep", {})
    if "sweep" in given and not (isinstance(sweep, dict) and sweep):
        message = "sweep is empty or no mapping; write it like {omega: [1.0, 2.5]}, or leave it out"
        raise document.error((*key, "sweep"), message)
    _require_known(document, (*key, "sweep"), sweep, model.model_fields)
    axes: dict[str, list[Any]] = {}
    for name, values in sweep.items():
        place = (*key, "sweep", name)
        if values in ([], None):
            raise document.error(place, f"the sweep of {name} is empty; give it a value")
        listed = [
            typed(place, value) for value in (values if isinstance(values, list) else [values])
        ]
        axes[name] = list({identity.canonical(value): value for value in listed}.values())
    if (count := math.prod(map(len, axes.values()))) > MAX_RUNS:
        raise document.error(
            (*key, "sweep"), f"the sweep's {count} runs are past the limit of {MAX_RUNS}"
        )

    points = []
    for combination in itertools.product(*axes.values()):
        values = dict(zip(axes, combination, strict=True))
        swept = {name: _cell(value) for name, value in values.items()}
        try:
            points.append(Point(model.model_validate({"seed": seed} | fixed | values), swept))
        except pydantic.ValidationError as error:
            message = _explained(error.errors()[0])
            culprit = next((word for word in re.findall(r"\w+", message) if word in fixed), "")
            at = "at " + ", ".join(f"{k} = {v}" for k, v in swept.items()) + ": " if swept else ""
            raise document.error((*key, culprit), at + message) from None

    idle = points[0].run.idle_keys()
    idle = {k: why for k, why in idle.items() if all(k in p.run.idle_keys() for p in points)}
    for name in idle.keys() & (fixed | axes).keys():
        raise document.error((*key, name), f"{name} has no effect here: {idle[name]}")
    first, *others = (identity.describe(point.run) for point in points)
    shared = {k: v for k, v in first.items() if all(other[k] == v for other in others)}
    resolved = {k: v for k, v in (shared | fixed).items() if k not in axes and k not in idle}
    return Study(points, resolved | ({"sweep": axes} if axes else {}) | extras)


def _cell(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _typed(document: Document, key: Key, annotation: Any, value: Any) -> Any:
    """The value as its type reads it, in the form that JSON keeps."""
    if value is None:
        raise document.error(key, f"{key[-1]} has no value; give one, or leave the key out")
    adapter: pydantic.TypeAdapter[Any] = pydantic.TypeAdapter(annotation)
    try:
        return adapter.dump_python(adapter.validate_python(value), mode="json")
    except pydantic.ValidationError as error:
        first = error.errors()[0]
        inner = tuple(part for part in first["loc"] if isinstance(part, str))
        raise document.error(
            (*key, *inner), f"{'.'.join((key[-1], *inner))}: {_explained(first)}"
        ) from None


def _explained(error: Mapping[str, Any]) -> str:
    context, given = error.get("ctx", {}), str(error["input"])[:40]
    match error["type"]:
        case "value_error":
            return str(context["error"])
        case "greater_than" | "greater_than_equal":
            return f"{given} is too small; it {error['msg'].removeprefix('Input ')}"
        case "less_than_equal":
            return f"{given} is past the limit of {context['le']}"
        case "literal_error":
            return unknown("value", given, re.findall(r"'(\w+)'", context["expected"]))
        case "too_short":
            return "is empty; give it a value, or leave the key out"
        case "too_long":
            return (
                f"{context['actual_length']} entries are past the limit of {context['max_length']}"
            )
        case "dict_type" | "model_type":
            return f"expected keys with values, not {given}"
    return f"{error['msg'].replace('Input', repr(given))}"


def _require_known(
    document: Document, key: Key, given: Iterable[str], known: Iterable[str]
) -> None:
    for name in given:
        if name not in known:
            raise document.error((*key, name), unknown("key", name, known))


def _choice(document: Document, key: Key, value: Any, known: Iterable[str]) -> str:
    word = str(value).strip().lower()
    if word not in known:
        raise document.error(key, unknown(key[-1], word, known))
    return word
