"""What `simulate` and `solve` give: observables on named axes, with their errors and verdicts."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from csqlib.analysis.fits import FITTED
from csqlib.analysis.verdicts import ROUND_OFF
from csqlib.model.problem import Problem
from csqlib.records.checks import BETWEEN_NOTES, Check, worst
from csqlib.records.curves import Curve, Curves
from csqlib.statistics.jackknife import plus_minus

if TYPE_CHECKING:  # it takes half a second to import
    import xarray


@dataclass(frozen=True, repr=False)
class Result:
    """The observables of a problem, by the flow or by a solver.

    `value`, `error`, `exact` and `blocks` are xarray Datasets, whose variables are the observables
    of a study's table. One with a `state` there is called OBSERVABLE_STATE here. Their dimensions
    are t, k, x and omega, and within a cluster x_cluster. Named components add `component`, or for
    C_ab = ⟨φ_a(t) φ_b(0)⟩ the two dimensions `component_t` and `component_0`. An oscillator has
    no k.

    Attributes:
        problem: what was computed.
        method: "flow", or the solver's name.
        checks: each `Check` by name, with its `verdict` and its `detail`.
    """

    problem: Problem
    method: str
    checks: dict[str, Check]
    _curves: Curves

    @cached_property
    def value(self) -> xarray.Dataset:
        """Each observable, such as `two_point` for C."""
        return _dataset(self._curves, lambda curve: curve.value)

    @cached_property
    def error(self) -> xarray.Dataset:
        """The statistical errors. A complex one holds those of the real and the imaginary part."""
        return _dataset(self._curves, lambda curve: curve.error)

    @cached_property
    def flag(self) -> xarray.Dataset:
        """Each point's flag, such as "unresolved", for the observables that have any."""
        flagged = [curve for curve in self._curves if any(np.ravel(curve.flag))]
        return _dataset(flagged, lambda curve: np.array(curve.flag, object)).fillna("")

    @cached_property
    def exact(self) -> xarray.Dataset:
        """The exact values on the same lattice, for the observables that have them."""
        known = [curve for curve in self._curves if np.isfinite(curve.exact).any()]
        return _dataset(known, lambda curve: curve.exact)

    @cached_property
    def blocks(self) -> xarray.Dataset:
        """Independent blocks along the dimension `block`, for `csqlib.jackknife`.

        Their mean is `value`. Those of a fit are its jackknife pseudo-values.
        """
        count = self._curves[0].estimate.blocks
        sampled = [curve for curve in self._curves if curve.estimate.blocks == count]
        kept = [curve for curve in sampled if len(curve.estimate.pseudo_values) == count]
        return _dataset(kept, lambda curve: curve.estimate.pseudo_values, count)

    @property
    def budget(self) -> dict[str, float]:
        """The error terms of C by name, as shares of its peak. One that is unknown is NaN."""
        return {curve.state: float(curve.value) for curve in self._curves.all("budget")}

    @property
    def verdict(self) -> str:
        """The worst verdict of the checks: "pass", "inconclusive" or "fail"."""
        return worst(self.checks.values())

    @property
    def notes(self) -> list[str]:
        """What a reader should know whatever the verdict, such as how far off the rivals are."""
        notes = (check.note.split(BETWEEN_NOTES) for check in self.checks.values())
        return [note for own in notes for note in own if note]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one netCDF file.

        `xarray.open_dataset(path)` gives `value`, and with `group=` it gives "error", "exact",
        "flag" or "blocks". The keys, the budget and the checks are attributes, as JSON.
        """
        about: dict[str, Any] = {"keys": dict(self.problem.keys), "budget": self.budget}
        about["checks"] = [asdict(check) for check in self.checks.values()]
        attributes = {name: json.dumps(data, default=float) for name, data in about.items()}
        attributes |= {"method": self.method, "verdict": self.verdict}
        groups = {name: getattr(self, name) for name in ("error", "exact", "flag", "blocks")}
        self.value.assign_attrs(attributes).to_netcdf(path, engine="h5netcdf")
        for name, dataset in groups.items():
            dataset.to_netcdf(path, mode="a", group=name, engine="h5netcdf")

    def __repr__(self) -> str:
        flag = next(filter(None, np.ravel(self._curves[0].flag)), self.method)
        lines = [f"Result ({flag}): {self.verdict}", f"  {self.problem!r}"]
        lines += [f"  {_headline(curve)}" for curve in self._curves if curve.observable in FITTED]
        terms = [
            f"{term} {share:.1%}".replace("nan%", "unknown") for term, share in self.budget.items()
        ]
        lines += [f"  budget of C: {', '.join(terms)}"] if terms else []
        doubts = [check for check in self.checks.values() if check.verdict != "pass"]
        causes = [check for check in doubts if check.condemns] or doubts
        return "\n".join(lines + [f"  {c.verdict}: {c.check}: {c.detail}" for c in causes])


def _headline(curve: Curve) -> str:
    """A fit's first point, which is at the lowest momentum that has one."""
    value, error, flag = (np.ravel(part)[0] for part in (curve.value, curve.error, curve.flag))
    where = f"(k = {curve.axes['k'][0]:.3g})" if "k" in curve.shown_axes else ""
    doubt = ", unresolved" if flag == "unresolved" else ""
    number = plus_minus(value, error if error > ROUND_OFF * abs(value) else 0)
    return f"{curve.observable}{where} = {number}{doubt}"


def _dataset(
    curves: Iterable[Curve], part: Callable[[Curve], Any], blocks: int = 0
) -> xarray.Dataset:
    import xarray

    arrays = []
    for curve in curves:
        front = {"block": np.arange(blocks)} if blocks else {}
        axes = front | {
            name.replace("diagonal", "component"): x for name, x in curve.shown_axes.items()
        }
        values = np.broadcast_to(part(curve), (blocks,) * len(front) + curve.value.shape)
        values = values.reshape([len(x) for x in axes.values()]).copy()
        name = "_".join(filter(None, [curve.observable, curve.state]))
        arrays.append(xarray.DataArray(values, axes, list(axes), name))
    return xarray.merge(arrays, join="outer", compat="no_conflicts")
