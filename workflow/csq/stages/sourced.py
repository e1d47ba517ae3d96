"""The keys of a run that takes numbers from a user's file, and is known by those numbers."""

import hashlib
from pathlib import Path
from typing import Literal

from csq.stages.keys import Run
from csqlib.types import Arrays

Need = Literal["sample", "measure", "compare"]


class SourcedKeys(Run):
    source: str = ""  # stands for the file in the run's name, whatever the file holds

    @property
    def place(self) -> Path:
        raise NotImplementedError

    def given(self, need: Need) -> Arrays:
        """What the file gives that this stage is the first to use, as FUNCTION/NAME."""
        raise NotImplementedError

    def former_source(self) -> str | None:
        """What stood for the file in earlier releases."""
        return None

    def idle_keys(self) -> dict[str, str]:
        why = "it stands for the model in the run's name, and csq fills it in"
        return super().idle_keys() | {"source": why}


def source_of(place: Path, parts: int = 1) -> str:
    """From the file's name, with as many of its folders as tell it from others of that name."""
    return hashlib.sha256(bytes(Path(*place.parts[-parts:]))).hexdigest()[:16]
