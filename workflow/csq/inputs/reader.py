"""From the bytes of a YAML file to nested text, with the place of every key.

Scalars stay text, so that YAML's own guesses (`1e-3` a string, `010` eight, `no` false) never
apply: each parameter's type reads its own.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from csq.inputs.text import ConfigError, decode

Key = tuple[str, ...]

_MOST_BYTES = 2**20
_MOST_VALUES = 20_000
_DEEPEST = 12


class Unquoted(str):
    """Digits with a leading zero and no quotes: 010 is ten, where "010" may be a name."""


@dataclass
class Document:
    data: dict[str, Any] = field(default_factory=dict)
    places: dict[Key, str] = field(default_factory=dict)

    def error(self, key: Key, message: str) -> ConfigError:
        """An error whose message starts with the nearest known place and the study's name."""
        parts = [self._nearest_place(key)]
        if key[:1] == ("studies",) and len(key) > 1:
            parts.append(f"study {key[1][:70]!r}")
        return ConfigError(": ".join([*parts, message]))

    def _nearest_place(self, key: Key) -> str:
        """The file and line of this key, or else of its nearest parent.

        Swept keys were read with their letter case, and may be asked for in lower case.
        """
        folded = {(*at[:2], *map(str.lower, at[2:])): line for at, line in self.places.items()}
        places = folded | self.places
        while key and key not in places:
            key = key[:-1]
        return places[key] if key else "config"


def _folded(parent: Key, key: str) -> str:
    """A key in lower case, unless it is a name that the user chose.

    Swept keys keep their case too, until the study's kind is known.
    """
    inner = tuple(part.lower() for part in parent[2:])
    state = inner[-1:] in (("states",), ("operators",)) and len(inner) < 4
    swept = inner in (("sweep",), ("sweep", "together"))
    named = parent == ("studies",) or state or swept or "parameters" in inner
    return key.strip() if named else key.strip().lower()


def _scalar(node: yaml.ScalarNode) -> str | None:
    if node.style is not None:  # in quotes, or a block
        return node.value
    if node.value in ("", "~", "null"):
        return None
    return Unquoted(node.value) if re.match(r"0\d", node.value) else node.value


class _Builder:
    """Turns YAML's nodes into plain data, within a budget that aliases cannot multiply."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.document = Document()
        self.budget = _MOST_VALUES

    def refuse(self, node: Any, key: Key, message: str) -> ConfigError:
        self.document.places[key or ("",)] = self.place(node)
        return self.document.error(key or ("",), message)

    def place(self, node: Any) -> str:
        return f"{self.name}, line {node.start_mark.line + 1}"

    def build(self, node: Any, key: Key, depth: int = 0) -> Any:
        self.budget -= 1
        if self.budget < 0 or depth > _DEEPEST:
            limit = f"{_MOST_VALUES} values" if self.budget < 0 else f"{_DEEPEST} levels"
            message = f"the file expands past the limit of {limit}; look for runaway aliases"
            raise self.refuse(node, key, message)
        if isinstance(node, yaml.ScalarNode):
            return _scalar(node)
        if isinstance(node, yaml.SequenceNode):
            self.refuse_decimal_commas(node.value, key, spaced=False)
            return [self.build(item, key, depth + 1) for item in node.value]
        return self.mapping(node, key, depth)

    def mapping(self, node: Any, key: Key, depth: int) -> dict[str, Any]:
        self.refuse_decimal_commas([part for pair in node.value for part in pair], key, spaced=True)
        inherited: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for label, value in node.value:
            if not isinstance(label, yaml.ScalarNode):
                raise self.refuse(label, key, "a key has to be a plain word")
            if label.value == "<<":
                for base in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                    if not isinstance(base, yaml.MappingNode):
                        raise self.refuse(label, key, "<< can only merge keys and values")
                    inherited = self.build(base, key, depth + 1) | inherited
                continue
            name = _folded(key, label.value)
            if name in own:
                raise self.refuse(label, (*key, name), f"the key {name!r} is repeated; keep one")
            own[name] = self.build(value, (*key, name), depth + 1)
            self.document.places[*key, name] = self.place(label)
        return inherited | own

    def refuse_decimal_commas(self, nodes: list[Any], key: Key, spaced: bool) -> None:
        """Refuse a decimal comma in brackets, where YAML would split 2,5 into two values.

        It can be recognised where the other commas have a space after them.
        """
        pairs = [(a, b) for a, b in pairwise(nodes) if a.id == b.id == "scalar"]
        tight = [(a, b) for a, b in pairs if b.start_mark.index - a.end_mark.index == 1]
        for a, b in tight:
            number = f"{a.value},{b.value}"
            telling = spaced or len(tight) < len(pairs) or re.match(r"0\d", b.value)
            if telling and re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+|j)?", number):
                message = (
                    f"{number} looks like a decimal comma; write numbers like 2.5 and 10000, "
                    "and put a space after a comma between values"
                )
                raise self.refuse(a, key, message)


def _text(path: Path) -> str:
    name = str(path)
    try:
        with path.open("rb") as file:
            raw = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise ConfigError(f"{name}: cannot be read: {error.strerror}") from None
    if len(raw) > _MOST_BYTES:
        raise ConfigError(f"{name}: past the limit of 1 MiB for a config file")
    text = decode(raw, name)
    text = re.sub("[\xa0\u2009\u202f]", " ", text).rstrip("\x1a")  # pasted spaces, DOS's end mark
    return re.sub(r"(?m)[ \t]+(#.*)?$", lambda end: end[0].replace("\t", " "), text)


def _nodes(text: str, name: str) -> Any:
    try:
        return yaml.compose(text, yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line
        tab = "\t" in text.split("\n")[line]
        cause = "a tab; YAML takes only spaces" if tab else f"not valid YAML: {error.problem}"
        raise ConfigError(f"{name}, line {line + 1}: {cause}") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position)
        cause = "a control character; is this text in UTF-8?"
        raise ConfigError(f"{name}, line {line + 1}: {cause}") from None
    except RecursionError:
        raise ConfigError(f"{name}: nested past the limit of {_DEEPEST} levels") from None


def read(path: Path, only: Sequence[str] | None = None) -> Document:
    """Read a YAML file: all of it, or `only` these of its top-level keys."""
    name = str(path)
    root = _nodes(_text(path), name)
    if only and isinstance(root, yaml.MappingNode):
        root.value = [pair for pair in root.value if _folded((), str(pair[0].value)) in only]
    builder = _Builder(name)
    data = None if root is None else builder.build(root, ())
    if not isinstance(data, dict):
        found = "the file is empty" if data is None else "line 1"
        raise ConfigError(f"{name}: {found}: expected `key: value` lines; see `csq example`")
    builder.document.data = data
    return builder.document


def from_mapping(data: Mapping[str, Any], name: str, only: Sequence[str] | None = None) -> Document:
    """A document from values that are already parsed, such as those of `--config`."""
    document = Document()

    def build(value: Any, key: Key) -> Any:
        if isinstance(value, list | tuple):
            return [build(item, key) for item in value]
        if not isinstance(value, Mapping):
            return value
        own = {}
        for label, item in value.items():
            folded = _folded(key, str(label))
            document.places[*key, folded] = name
            if folded in own:
                raise document.error((*key, folded), f"the key {folded!r} is repeated; keep one")
            own[folded] = build(item, (*key, folded))
        return own

    if only:
        data = {key: value for key, value in data.items() if _folded((), str(key)) in only}
    document.data = build(data, ())
    return document
