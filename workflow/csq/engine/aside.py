"""Chains are never overwritten: before a job takes the place of one, it is moved away."""

import itertools
import sys
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path

from csq.store.files import FileProblem
from csq.store.layout import Layout


class Shelf:
    """Where one call of Snakemake sets files aside. It is a results folder itself."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self.used = False

    @cached_property
    def folder(self) -> Path:
        places = (Path(self._layout.file("set-aside", str(n))) for n in itertools.count(1))
        return next(place for place in places if not place.exists())

    def take(self, run: str, files: Iterable[Path]) -> None:
        """Move those of a run's files that exist, and say where."""
        target = Path(Layout(str(self.folder)).folder(run))
        for file in filter(Path.exists, files):
            try:
                if not target.exists():
                    target.mkdir(parents=True)
                    print(f"The earlier files of {run} are set aside in {target}", file=sys.stderr)
                file.rename(_unused(target / file.name))
            except OSError as error:
                raise FileProblem(
                    f"cannot set {file} aside in {target} ({error.strerror}); move it yourself"
                ) from None
            self.used = True


def _unused(path: Path) -> Path:
    """A job that is tried again sets aside a second file of the same name."""
    others = (path.with_name(f"{path.name}.{n}") for n in itertools.count(2))
    return next(name for name in itertools.chain([path], others) if not name.exists())
