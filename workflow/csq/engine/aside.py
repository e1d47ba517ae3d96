"""Chains are never overwritten: before a job takes the place of one, it is moved away."""

import itertools
import shutil
import sys
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path

from csq.engine import records
from csq.engine.given import Givens
from csq.stages.keys import Run
from csq.store.code import SAMPLING, fingerprint
from csq.store.files import FileProblem
from csq.store.layout import Layout, unfinished_of
from csq.store.unfinished import POSITION
from csq.studies import identity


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
        model = Path(self._layout.given(run, "sample"))
        for file in filter(Path.exists, files):
            try:
                if not target.exists():
                    target.mkdir(parents=True)
                    if model.exists():  # so that they are never taken for another model's
                        shutil.copy2(model, target)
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


class Way:
    """Clears a run's folder for a job, and notes there what its model gives."""

    def __init__(self, layout: Layout, shelf: Shelf, givens: Givens, keep_chains: bool) -> None:
        self._layout = layout
        self._shelf = shelf
        self._givens = givens
        self._keep_chains = keep_chains
        self._sorted_out: set[str] = set()

    def clear(self, stage: str, run: Run, chain: str | None) -> None:
        name = identity.name(run)
        if self._givens.is_another_model(run):
            self._shelf.take(name, self._all_sampled(name))
        elif stage in SAMPLING:
            if not self._keep_chains:
                self._shelf.take(name, self._replaced(stage, name, chain))
            if name not in self._sorted_out:  # once, before any job of the run is under way
                self._shelf.take(name, self._of_other_code(name, fingerprint(stage, run.kind)))
                self._sorted_out.add(name)
        for needed in self._givens.of(run, stage):
            needed.store()

    def _all_sampled(self, name: str) -> list[Path]:
        return [*self._layout.sampled(name), *self._layout.unfinished(name)]

    def _replaced(self, stage: str, name: str, chain: str | None) -> list[Path]:
        """A sampling job's result, and all that was made from it."""
        if chain is None:
            return self._all_sampled(name)
        result = Path(self._layout.chain(name, chain))
        if stage == "sample":
            return [result]
        return [Path(self._layout.state(name, chain)), result, unfinished_of(result)]

    def _of_other_code(self, name: str, code: str) -> list[Path]:
        """They go together, so that a folder does not mix the chains of two codes unasked."""
        others = []
        for folder in self._layout.unfinished(name):
            position = folder / POSITION
            if position.exists() and not records.is_from(str(position), "", code):
                others.append(folder)
        if not self._keep_chains:
            for file, job in self._layout.sampled(name).items():
                if not records.is_from(str(file), self._layout.record(*job), code):
                    others.append(file)
        return others
