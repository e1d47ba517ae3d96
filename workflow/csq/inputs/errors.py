"""Validation of config values by their types, with a one-line message for each mistake."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import pydantic

from csq.inputs.reader import Document, Key
from csq.inputs.values import unknown


def typed(document: Document, key: Key, annotation: Any, value: Any) -> Any:
    """The value as its type reads it, in the form that JSON keeps."""
    require_value(document, key, value)
    adapter: pydantic.TypeAdapter[Any] = pydantic.TypeAdapter(annotation)
    try:
        return adapter.dump_python(adapter.validate_python(value), mode="json")
    except pydantic.ValidationError as error:
        first = error.errors()[0]
        inner = tuple(part for part in first["loc"] if isinstance(part, str))
        raise document.error(
            (*key, *inner), f"{'.'.join((key[-1], *inner))}: {explained(first)}"
        ) from None


def explained(error: Mapping[str, Any], named: bool = False) -> str:
    if named and error["loc"]:
        return f"{error['loc'][0]}: {explained(error)}"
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
        case "missing":
            return "this kind needs the key; see `csq example custom`"
        case "too_short":
            return "is empty; give it a value, or leave the key out"
        case "too_long":
            return f"{len(error['input'])} entries are past the limit of {context['max_length']}"
        case "dict_type" | "model_type":
            return f"expected keys with values, as in {{name: value}}, not {given}"
    return f"{error['msg'].replace('Input', repr(given))}"


def require_known(document: Document, key: Key, given: Iterable[str], known: Iterable[str]) -> None:
    for name in given:
        if name not in known:
            raise document.error((*key, name), unknown("key", name, known))


def choice(document: Document, key: Key, value: Any, known: Iterable[str]) -> str:
    require_value(document, key, value)
    word = str(value).strip().lower()
    if word not in known:
        raise document.error(key, unknown(key[-1], word, known))
    return word


def require_value(document: Document, key: Key, value: Any) -> None:
    if value is None or (isinstance(value, str) and not value.strip()):
        remedy = "give one" if key[-1] in ("kind", "model") else "give one, or leave the key out"
        raise document.error(key, f"{key[-1]} has no value; {remedy}")
