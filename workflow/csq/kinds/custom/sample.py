"""A user's own action and observables, from a Python file."""

from __future__ import annotations

import json
import math
import os
import re
import warnings
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pydantic
from numpy.random import Generator

from csq.inputs.values import Parameter, Positive, Samples, unknown
from csq.stages.curved import sample as curved
from csq.stages.curved.sample import require_even
from csq.stages.keys import BlockKeys
from csq.stages.sample import Cost, Observer, Walk, block_rows, packed, unpacked
from csqlib.actions.action import Action, Diagonalized, choose_hbar
from csqlib.flat.flow import Flow
from csqlib.flat.manifold import DenseManifold, require_dense, stable_manifold
from csqlib.flat.sampler import Canonical
from csqlib.statistics.observables import Summed, holomorphy
from csqlib.types import Array, Arrays, Progress

if TYPE_CHECKING:
    from csqlib.curved.chain import Chain

from csq.kinds.custom.model import Model
from csqlib.curved.weight import Weight

_FUNCTIONS = "action", "observe", "exact", "continuum", "axes"
_KEYS = "kind", "sweep", "together", "beside", "extrapolate"
_COLUMNS = "observable state t x flag value uncertainty exact bias reference"
_OURS = "sign", "acceptance", "unsolved", "guard", "identity"


class Keys(BlockKeys):
    model: str
    parameters: dict[str, Parameter] = pydantic.Field(default_factory=dict)
    hbar: Positive | None = None  # the action's
    samples: Samples = 20_000
    source: str = ""  # the model's digest

    def settle(self) -> None:
        if self.source not in ("", self.file.digest):
            raise ValueError(f"{self.file.name} has changed since this run began; run again")
        self.fill(source=self.file.digest)
        named = [n for f in _FUNCTIONS if self.file.has(f) for n in self.file.takes(f).values()]
        for name in self.parameters:
            if (
                name.lower() in (*_KEYS, *Keys.model_fields)
                or re.sub("^(re|im)_", "", name) in _COLUMNS.split()
            ):
                raise ValueError(f"parameters: {name!r} is a key or a column; take another name")
            if not any(n.name == name or n.kind is n.VAR_KEYWORD for n in named):
                known = unknown("", name, {n.name: 0 for n in named} or ["none"]).partition("; ")[2]
                raise ValueError(f"parameters: no function of {self.model} names {name!r}; {known}")
        if self.action.potential:
            require_even(self.chains)
        cost(self)
        self.axes  # noqa: B018

    def idle_keys(self) -> dict[str, str]:
        return {"source": "it is the hash of the model, which csq fills in"}

    def naming(self) -> dict[str, Any]:
        """By the model's text and not its place; and 2 is 2.0."""
        parameters = json.loads(json.dumps(super().naming()["parameters"]), parse_int=float)
        return super().naming() | {"model": "", "parameters": parameters}

    @cached_property
    def file(self) -> Model:
        return Model(self.model or os.environ[f"CSQ_MODEL_{self.source}"])

    def call(self, function: str, *q: Array) -> Any:
        hbar = self.hbar or (1.0 if function == "action" else self.action.hbar)
        return self.file.call(function, self.parameters | {"hbar": hbar}, *q)

    @cached_property
    def action(self) -> Action:
        if not isinstance(action := self.call("action"), Action):
            raise self.file.error("action", f"gave a {type(action).__name__}, not a csqlib.Action")
        return action

    def observe(self, q: Array) -> Arrays:
        found = self.call("observe", q)
        if not (isinstance(found, Mapping) and found):
            raise self.file.error("observe", 'has to give a dict, such as {"square": q**2}')
        for name, rows in found.items():
            if (
                not re.fullmatch(r"[^_/.][^/\x00-\x1f]*", name * isinstance(name, str) or "/")
                or name in _OURS
            ):
                raise self.file.error(
                    "observe", f"cannot name a result {name!r}; take another name"
                )
            if np.shape(rows)[:1] != (len(q),) or np.asarray(rows).dtype.kind not in "biufc":
                shape = f"the shape {np.shape(rows)} for {name!r}, from {len(q)} configurations"
                raise self.file.error("observe", f"gave {shape}; give a row of numbers for each")
        return dict(found)

    @cached_property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """Each observable's, from configurations that are fewer or more than the sites."""
        sites = len(self.action.source)
        q = np.exp(1j * np.arange((2 + (sites == 2)) * sites).reshape(-1, sites))
        with np.errstate(all="ignore"):
            return {name: np.shape(rows)[1:] for name, rows in self.observe(q).items()}

    def by_observable(self, function: str) -> dict[str, Any]:
        found = self.call(function) if self.file.has(function) else {}
        if not isinstance(found, Mapping):
            raise self.file.error(function, "has to give a dict, by the names that observe gives")
        for name in found.keys() - self.shapes.keys():
            raise self.file.error(function, f"gave an {unknown('name', str(name), self.shapes)}")
        return dict(found)

    def fitted(self, function: str, name: str, values: Any, kind: type) -> Array:
        """Numbers in the observable's shape, flattened."""
        try:
            values = np.broadcast_to(np.asarray(values, kind), self.shapes[name])
        except (ValueError, TypeError):
            message = f"has to give numbers in the shape {self.shapes[name]} for {name!r}"
            raise self.file.error(function, message) from None
        return values.ravel() if values.ndim else values

    @cached_property
    def axes(self) -> dict[str, Arrays]:
        axes = {n: {"x": np.arange(math.prod(s))} if s else {} for n, s in self.shapes.items()}
        for name, given in self.by_observable("axes").items():
            if not (isinstance(given, Mapping) and given and given.keys() <= {"t", "x"}):
                raise self.file.error("axes", f'has to give {name!r} a dict of "t", "x" or both')
            axes[name] = {axis: self.fitted("axes", name, at, float) for axis, at in given.items()}
        return axes

    def known(self, function: str) -> Arrays:
        """What `exact` or `continuum` gives."""
        found = self.by_observable(function).items()
        return {name: self.fitted(function, name, values, complex) for name, values in found}

    def is_indexed(self, observable: str) -> bool:
        return observable not in self.by_observable("axes")

    def rehearse(self) -> list[str]:
        self.known("exact"), self.known("continuum")
        action, doubts = self.action, self.file.near_misses(_FUNCTIONS)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            if action.potential:
                weight_of(self)
            elif action.free.size <= 1000:
                stable_manifold(action)
        if np.any(action.weights.real) * bool(action.potential) or abs(action.kernel.real).max():
            q = np.random.default_rng(0).standard_normal((4, 2 * len(action.source))).view(complex)
            doubts += [f"{name}: {doubt}" for name, doubt in self.doubts(q).items()]
        return doubts + [str(warning.message) for warning in caught]

    def doubts(self, q: Array) -> dict[str, str]:
        """Of the observables that are not holomorphic near these configurations."""

        def one(name: str) -> list[str]:
            return holomorphy(lambda q: self.observe(q)[name], q)

        with np.errstate(all="ignore"):
            return {name: doubt for name in self.shapes for doubt in one(name)}


def _is_fast(keys: Keys) -> bool:
    return isinstance(keys.action, Diagonalized) and keys.action.unchanged


def weight_of(keys: Keys) -> Weight:
    return Weight.of(keys.action, choose_hbar(keys.action, keys.hbar))


def cost(keys: Keys) -> Cost:
    sites, numbers = keys.action.free.size, 2 * sum(map(math.prod, keys.shapes.values()))
    if keys.action.potential:
        with warnings.catch_warnings(action="ignore"):  # `decompose` takes note of them
            n_x = weight_of(keys).n_x
        return curved.curved_cost(keys, sites // n_x, n_x, numbers)
    if not sites:
        raise keys.file.error("action", "pins every site, so there is nothing to sample")
    if _is_fast(keys):
        return Cost(sites, numbers, 8 * sites + numbers, keys.samples, (1,))
    require_dense(sites)
    return Cost(sites, numbers, sites * (4 + sites / 50) + numbers, keys.samples, (sites,))


def decompose(keys: Keys, rng: Generator, progress: Progress) -> Arrays:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        if keys.action.potential:
            modes = curved.piloted(weight_of(keys), rng, progress)
        else:
            try:
                manifold = stable_manifold(keys.action)
            except ValueError as error:
                raise keys.file.error("action", f"cannot be sampled: {error}") from None
            modes = packed(manifold) if isinstance(manifold, DenseManifold) else {}
    return modes | {"diverges": np.array(any("diverges" in str(w.message) for w in caught))}


def sampler_of(keys: Keys, modes: Arrays, chain: int = 0) -> Chain | Canonical:
    if keys.action.potential:
        return curved.chain_on(weight_of(keys), modes, chain)
    manifold = unpacked(modes) if "vectors" in modes else stable_manifold(keys.action)
    return Canonical(Flow(manifold, "exact"), choose_hbar(keys.action, keys.hbar))


def sample(keys: Keys, walk: Walk[Chain | Canonical]) -> Iterator[Arrays]:
    sampler, state, rng, _ = walk
    readings = sampler.advance(state, 8, rng).x[::2]
    if isinstance(sampler, Canonical):
        manifold, action = sampler.flow.manifold, keys.action

        def with_identity(x: Array) -> Arrays:
            """⟨δq·∂S/∂q⟩ = iħ for each free site."""
            change = manifold.fluctuation(x)
            gradient = (manifold.saddle + change) @ action.kernel + action.source
            identity = np.sum(change * gradient, axis=1) / (1j * sampler.hbar * x.shape[1])
            return keys.observe(manifold.saddle + change) | {"identity": identity}

        q, observe = manifold.configuration(readings), cast(Observer, Summed(with_identity))
    else:
        weight = sampler.gaussian.weight
        q = weight.configuration(readings["z"])
        observe = sampler.observer(Summed(lambda z: keys.observe(weight.configuration(z))))
    doubts = keys.doubts(q)
    yield {"holomorphic": np.array([name not in doubts for name in keys.shapes])}
    yield from block_rows(keys, walk, observe)
