"""A user's Python file, which is run as code. Its mistakes are told with their own line."""

import difflib
import inspect
import os
import sys
import traceback
import types
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from csq.inputs.text import decode
from csq.store import fingerprint
from csq.store.files import FileProblem
from csqlib.types import Array


class ModelError(FileProblem, ValueError):
    """A mistake in a model."""


class Model:
    """`digest` is a hash of the file, and of the files beside it that it imports."""

    def __init__(self, name: str) -> None:
        self.name, self.path = name, Path(name).resolve()
        if not self.path.is_file():
            raise ModelError(
                f"model: there is no file {name}; its path is from the config's folder"
            )
        with self._running():
            self.digest = fingerprint.of_files([self.path], (self.path.parent,))
            self._module = types.ModuleType(f"csq_model_{self.digest}")
            self._module.__file__, sys.modules[self._module.__name__] = str(self.path), self._module
            source = decode(self.path.read_bytes(), name)
            exec(compile(source, self.path, "exec"), vars(self._module))
        for needed in "action", "observe":
            if not self.has(needed):
                raise ModelError(f"{name} has no function {needed}; see `csq example custom`")

    @contextmanager
    def _running(self) -> Iterator[None]:
        sys.path.insert(0, folder := str(self.path.parent))
        try:
            yield
        except (Exception, SystemExit) as error:
            places = [(f.filename, f.lineno) for f in traceback.extract_tb(error.__traceback__)]
            words = " ".join(str(error).split())
            if isinstance(error, SyntaxError):
                places, words = [*places, (str(error.filename), error.lineno)], error.msg
            own = [(file, line) for file, line in places if Path(file).parent == self.path.parent]
            where = f"{os.path.relpath(own[-1][0])}, line {own[-1][1]}" if own else self.name
            raise ModelError(f"{where}: {type(error).__name__}: {words}") from error
        finally:
            sys.path.remove(folder)

    def has(self, function: str) -> bool:
        return callable(getattr(self._module, function, None))

    def near_misses(self, functions: Sequence[str]) -> list[str]:
        own = [name for name in vars(self._module) if self.has(name) and name not in functions]
        return [
            f"{self.name} has no function {function}: is {near} misspelt?"
            for function in functions
            for near in difflib.get_close_matches(function, own, 1, 0.75) * (not self.has(function))
        ]

    def takes(self, function: str) -> dict[str, inspect.Parameter]:
        """The parameters that a function names; for `observe`, those after q."""
        named = list(inspect.signature(getattr(self._module, function)).parameters.items())
        return dict(named[function == "observe" :])

    def error(self, function: str, message: str) -> ModelError:
        code = getattr(inspect.unwrap(getattr(self._module, function)), "__code__", None)
        line = f", line {code.co_firstlineno}" if code else ""
        return ModelError(f"{self.name}{line}: {function} {message}")

    def call(self, function: str, parameters: Mapping[str, Any], *q: Array) -> Any:
        """With those of the parameters that it names, as int or float if it says which."""
        takes = self.takes(function)
        given: dict[str, Any] = {}
        for name, wanted in takes.items():
            if wanted.kind is wanted.VAR_KEYWORD:
                given |= {k: v for k, v in parameters.items() if k not in takes}
            elif name in parameters:
                given[name] = _as(parameters[name], wanted)
            elif wanted.default is wanted.empty and wanted.kind is not wanted.VAR_POSITIONAL:
                raise self.error(function, f"needs {name}; give it under parameters, or sweep it")
        with self._running():
            try:
                return getattr(self._module, function)(*q, **given)
            except (TypeError, IndexError):  # 101.0 may have been meant as a count
                whole = {k: int(v) for k, v in given.items() if isinstance(v, float) and not v % 1}
                if not whole:
                    raise
                return getattr(self._module, function)(*q, **given | whole)


def _as(value: Any, wanted: inspect.Parameter) -> Any:
    said = wanted.annotation if wanted.annotation is not wanted.empty else type(wanted.default)
    if type(value) in (int, float) and said in (float, "float"):
        return float(value)
    return int(value) if type(value) is float and said in (int, "int") and not value % 1 else value
