"""The isolation of a model's code: its own modules, no stale caches, and captured output."""

import importlib
import io
import logging
import os
import shutil
import sys
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from types import ModuleType

PRINTS = logging.getLogger("csq.prints")  # a job sends these to its log; elsewhere nobody listens
PRINTS.setLevel(logging.INFO)
PRINTS.propagate = False

_KEPT_LINES = 5


class Isolation:
    """A context for a model's code. The modules in its folder are importable only inside it.

    So two models may each have a helper.py, and a model that is loaded again sees every edit.
    """

    def __init__(self, folder: Path) -> None:
        self.modules: dict[str, ModuleType] = {}
        self.first_lines: list[str] = []  # the first lines that the model has printed
        self._paths = [str(folder)]  # and those that the model adds to sys.path
        self._bytes = io.BytesIO()
        self._output = io.TextIOWrapper(self._bytes, "utf-8", "replace", write_through=True)
        self._scratch = Path(tempfile.gettempdir(), f"csq-{uuid.uuid4().hex}")
        importlib.invalidate_caches()

    @contextmanager
    def entered(self) -> Iterator[None]:
        with self._own_output(), self._own_modules(), _without_caches(self._scratch):
            yield

    @contextmanager
    def _own_output(self) -> Iterator[None]:
        try:
            with redirect_stdout(self._output), redirect_stderr(self._output):
                yield
        finally:
            self._output.flush()
            if text := self._bytes.getvalue().decode(self._output.encoding, "replace"):
                self._bytes.seek(0)
                self._bytes.truncate()
                self.first_lines = (self.first_lines + text.splitlines())[:_KEPT_LINES]
                PRINTS.info(text.removesuffix("\n"))

    @contextmanager
    def _own_modules(self) -> Iterator[None]:
        outer_paths, outer_modules = list(sys.path), dict(sys.modules)
        sys.path[:0] = self._paths
        sys.modules.update(self.modules)
        try:
            yield
        finally:
            self._paths += [path for path in sys.path if path not in self._paths + outer_paths]
            new = sys.modules.keys() - outer_modules.keys()
            packages = {name for name in new if "." not in name and self._owns(name)}
            self.modules |= {n: sys.modules[n] for n in new if n.partition(".")[0] in packages}
            sys.path[:] = outer_paths
            for name in self.modules:
                sys.modules.pop(name, None)
                if name in outer_modules:
                    sys.modules[name] = outer_modules[name]

    def _owns(self, name: str) -> bool:
        """Whether this top-level module or package was found on one of the model's paths."""
        if name in self.modules:
            return True
        spec = getattr(sys.modules[name], "__spec__", None)
        if spec is None:
            return False
        places = spec.submodule_search_locations or ([spec.origin] if spec.has_location else [])
        roots = {Path(path).resolve() for path in self._paths}
        return any(Path(place).parent.resolve() in roots for place in places)


@contextmanager
def _without_caches(scratch: Path) -> Iterator[None]:
    """Disable the caches of bytecode and of numba, either of which could hide an edit.

    Bytecode misses an edit within a second, and numba's `cache=True` any in another file. numba
    cannot be told not to cache, so it gets a folder that is gone afterwards.
    """
    bytecode, folder = sys.dont_write_bytecode, os.environ.get("NUMBA_CACHE_DIR", "")
    configured = getattr(sys.modules.get("numba.core.config"), "CACHE_DIR", folder)
    sys.dont_write_bytecode = True
    _cache_in(str(scratch), str(scratch))
    try:
        yield
    finally:
        sys.dont_write_bytecode = bytecode
        _cache_in(folder, configured)
        shutil.rmtree(scratch, ignore_errors=True)


def _cache_in(variable: str, setting: str) -> None:
    """Set numba's cache folder: in the variable that it reads on import, and in its config."""
    if variable:
        os.environ["NUMBA_CACHE_DIR"] = variable
    else:
        os.environ.pop("NUMBA_CACHE_DIR", None)
    if config := sys.modules.get("numba.core.config"):
        vars(config)["CACHE_DIR"] = setting
