"""Finding the folder of a run with a user's model: named after the file, or one that it had before.

A run that has a folder keeps it, and with it its random streams, even if the file moves or an
earlier release named the folder.
"""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from csq.inputs.text import ConfigError
from csq.stages.model_keys import KeysWithModel, source_of
from csq.store import hdf5
from csq.store.files import FileProblem
from csq.store.layout import Layout
from csq.studies import identity
from csq.studies.config import Config
from csq.studies.model_records import ModelRecord, differences


def _require_repeatable(run: KeysWithModel) -> None:
    """Refuse a model whose numbers change when it is loaded again, as it is in every job."""
    again = identity.restore(identity.describe(run))
    assert isinstance(again, KeysWithModel)
    changed = differences(run.given("sample"), again.given("sample"))
    changed += differences(run.given("measure"), again.given("measure"))
    if changed:
        function, _, _ = changed[0].partition("/")
        raise ConfigError(
            f"{run.place.name}: {function} gives other numbers each time, so "
            "the stages would not agree; seed its random numbers, as in np.random.default_rng(1)"
        )


def _own_source(place: Path, places: set[Path]) -> str:
    """A model's `source`, from the shortest end of its path that tells it from the other models."""
    others = places - {place}
    parts = 1
    while any(other.parts[-parts:] == place.parts[-parts:] for other in others):
        parts += 1
    return source_of(place, parts)


class _Finder:
    def __init__(self, runs: list[KeysWithModel], layout: Layout) -> None:
        self._layout = layout
        self._owners = {identity.name(run): run.place for run in runs}

    @cached_property
    def _stored_sources(self) -> list[str]:
        files = Path(self._layout.root).glob(Layout("").given("*", "sample"))
        sources = set()
        for file in files:
            try:
                sources.add(hdf5.attributes(file)["source"])
            except FileProblem:  # the error is reported if that file's own run is asked for
                continue
        return sorted(sources)

    def _holds(self, run: KeysWithModel, on_trust: bool) -> bool:
        """Whether there is a folder of this name, for this model, that no other file claims."""
        name = identity.name(run)
        if not Path(self._layout.folder(name)).is_dir():
            return False
        if self._owners.get(name, run.place) != run.place:
            return False
        given = ModelRecord(run, "sample", self._layout)
        return given.is_stored or (on_trust and not given.has_changed)

    def _candidates(self, run: KeysWithModel) -> Iterator[tuple[str, bool]]:
        """The sources to try, each with whether its folder may lack a record of the model."""
        yield run.source, True
        if former := run.former_source():
            yield former, True
        for source in self._stored_sources:
            yield source, False

    def find(self, run: KeysWithModel) -> None:
        own = run.source
        for source, on_trust in self._candidates(run):
            run.fill(source=source)
            if self._holds(run, on_trust):
                self._owners[identity.name(run)] = run.place
                return
        run.fill(source=own)


def find_runs(config: Config, layout: Layout) -> None:
    """Fill in the `source` of each run that has one."""
    runs = [run for run in config.runs if isinstance(run, KeysWithModel)]
    places = {run.place for run in runs}
    for run in runs:
        _require_repeatable(run)
        run.fill(source=_own_source(run.place, places))
    finder = _Finder(runs, layout)
    for run in runs:
        finder.find(run)
