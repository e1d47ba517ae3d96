"""A run's keys: its parameters, checked and frozen. A kind's `Keys` adds its own to these."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Self

from pydantic import BaseModel, Field, model_validator

from csq.inputs.values import Frequency, Positive, Samples, Seed, Whole, Word
from csq.store.checks import MOST_CHAINS
from csqlib.actions.oscillator import Oscillator
from csqlib.flat.flow import Integrator
from csqlib.flat.sampler import Method, Start

_MOST_ROUNDS = 64  # `max_samples` by default, in first rounds
# Observables that test a sampler or show one sample, and so tend to nothing in an extrapolation.
_NO_LIMIT = "infidelity", "path"


class Run(BaseModel, extra="forbid", frozen=True, defer_build=True):
    """One point of a study's sweep."""

    # Whether the key `parameters` holds names of the user's own, each of which can be swept.
    has_parameters: ClassVar[bool] = False

    # Keys that came later than such names. A sweep of one is the user's, if they take that name.
    yielding: ClassVar[tuple[str, ...]] = ()

    seed: Seed = 1
    thermalization: Annotated[Whole, Field(ge=64, le=10**6)] = 128

    @classmethod
    def parameter_types(cls, given: Mapping[str, Sequence[Any]]) -> dict[str, type]:
        """What the user's parameters are read as, in a study whose keys take these values."""
        return {}

    @classmethod
    def yielded(cls, given: Mapping[str, Sequence[Any]]) -> set[str]:
        """Those of `yielding` that a study with these values leaves to the user."""
        return set()

    @model_validator(mode="after")
    def _validate(self) -> Self:
        self.settle()
        return self

    def settle(self) -> None:
        """Raise a ValueError for what cannot be run, and `fill` in what depends on other keys."""

    def fill(self, **values: object) -> None:
        vars(self).update(values)

    def idle_keys(self) -> dict[str, str]:
        """Keys that have no effect on this run, and why."""
        return {}

    def rehearse(self) -> list[str]:
        """Checks too slow for every start of Snakemake, and any doubts that they leave."""
        return []

    def is_indexed(self, observable: str) -> bool:
        """Whether its x is a mere count, which means nothing on another lattice."""
        return False

    def has_limit(self, observable: str) -> bool:
        """Whether it is extrapolated."""
        return observable not in _NO_LIMIT

    def why_no_limit(self, coarser: Sequence[Self]) -> str:
        """Why the runs of an extrapolation, of which this is the finest, tend to nothing."""
        return ""

    def reaches_continuum(self, key: str) -> bool:
        """Whether an extrapolation in this key should give the curves' `continuum`."""
        return key == "a"

    def naming(self) -> dict[str, Any]:
        """What the run's name and streams follow from. A chain does not depend on the others."""
        return {"kind": self.kind, **self.model_dump(mode="json", exclude={"chains"})}

    @property
    def analysis(self) -> str:
        """What its estimates' label says of the keys that no chain depends on: see `labels`."""
        return ""

    def with_analysis(self, analysis: str) -> Self:
        return self

    def as_recorded(self) -> dict[str, Any]:
        """Keys that a stored file spells otherwise, so that equal runs give equal bytes."""
        return {}

    @property
    def kind(self) -> str:
        return type(self).__module__.split(".")[-2]

    @property
    def chain_count(self) -> int:
        return getattr(self, "chains", 1)


class LatticeKeys(Run):
    a: Positive = 0.1
    mass: Positive = 1.0
    hbar: Positive = 1.0
    dtau: Positive = 0.01


class BlockKeys(Run):
    chains: Annotated[Whole, Field(ge=1, le=MOST_CHAINS)] = 2
    samples: Samples = 100_000


class PrecisionKeys(BlockKeys):
    """A run that may grow by further chains: see `rounds`."""

    precision: Annotated[Positive, Field(le=1)] | None = None
    max_samples: Annotated[Whole, Field(ge=2)] | None = None

    @model_validator(mode="after")
    def _settle_max_samples(self) -> Self:
        first = self.samples * self.chains
        if self.precision and self.max_samples is None:
            self.fill(max_samples=_MOST_ROUNDS * first)
        if self.precision and self.max_samples and self.max_samples < first:
            raise ValueError(
                f"max_samples = {self.max_samples} is under the first round's {first}, which is "
                "samples × chains; raise it"
            )
        return self

    def idle_keys(self) -> dict[str, str]:
        if self.precision:
            return {}
        return {"max_samples": "it only limits a run that has a precision"}

    def naming(self) -> dict[str, Any]:
        naming = super().naming()
        del naming["precision"], naming["max_samples"]
        return naming


class ShellKeys(LatticeKeys, BlockKeys):
    sampler: Annotated[Method, Word] = "shell"


class FlatKeys(ShellKeys):
    integrator: Annotated[Integrator, Word] = "leapfrog"
    start: Annotated[Start, Word] = "equipartition"


class OscillatorKeys(LatticeKeys):
    omega: Frequency = 2.5

    @property
    def oscillator(self) -> Oscillator:
        return Oscillator(self.a, self.mass, self.omega, self.hbar)

    @property
    def fastest(self) -> float:
        """A bound on the frequencies in τ of a real-time contour: Gershgorin's, on K/a."""
        omega = self.oscillator.omega
        return math.sqrt(self.mass * max(4 / self.a**2 - omega**2, omega**2))

    def site(self, t: float) -> int:
        return round(t / self.a)

    def on_sites(self, times: tuple[float, ...]) -> tuple[float, ...]:
        """Each time moved to the nearest site."""
        return tuple(sorted({float(f"{self.site(t) * self.a:.15g}") for t in times}))
