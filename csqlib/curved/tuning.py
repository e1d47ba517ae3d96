"""The parameters that the pilot sets for a chain, and their storage as plain arrays."""

from typing import Any, NamedTuple

import numpy as np

from csqlib.curved.gaussian import Gaussian
from csqlib.curved.manifold import Shape
from csqlib.curved.phase import NO_GUESS, Guess
from csqlib.types import Array, Arrays


class Tuning(NamedTuple):
    shape: Shape
    start: Array  # an x to start from
    eps: float  # the longest step in τ
    stride: int  # steps between measurements
    measurements: int  # in a sample
    own_frames: bool
    whitening: Array  # the fixed L⁻¹, for each class of momenta
    jumps: float  # the mean number of jumps that are tried before a measurement
    guess: Guess  # of det Q
    response: Array  # the K of `correlator`, for each class of momenta
    retunes: int = 0  # since the pilot

    @classmethod
    def first(cls, gaussian: Gaussian, shape: Shape, own_frames: bool) -> "Tuning":
        """A cautious first tuning, from the Gaussian alone."""
        weight = gaussian.weight
        return cls(
            shape=shape,
            start=np.tile(gaussian.mean.real, weight.space.volume),
            eps=0.2,
            stride=2,
            measurements=1,
            own_frames=own_frames,
            whitening=gaussian.of_stiffness(gaussian.stiffness[0] ** -0.5),
            jumps=0.0,
            guess=NO_GUESS,
            response=weight.distinct(gaussian.propagator),
        )

    def as_arrays(self) -> Arrays:
        values = self._asdict()
        values |= {f"guess_{name}": value for name, value in values.pop("guess")._asdict().items()}
        return {name: np.asarray(value) for name, value in values.items()}

    @classmethod
    def from_arrays(cls, gaussian: Gaussian, arrays: Arrays) -> "Tuning":
        """Rebuild a tuning from stored arrays. What they lack is taken from the `first` tuning."""
        mu, time, stages = arrays["shape"][:3]
        first = cls.first(gaussian, Shape(float(mu), float(time), int(stages)), own_frames=True)
        values: dict[str, Any] = {
            name: array if array.ndim else array.item()
            for name, array in (first.as_arrays() | arrays).items()
        }
        values["guess"] = Guess(*(values[f"guess_{name}"] for name in Guess._fields))
        values["shape"] = first.shape
        return cls(*(values[name] for name in cls._fields))
