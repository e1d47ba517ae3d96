"""Estimates and comparisons in HDF5."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from csq.store.hdf5 import open_file, write_arrays
from csqlib.records.curves import Curve, Curves
from csqlib.statistics.jackknife import Estimate
from csqlib.types import Arrays

_COLUMNS = "t", "x", "exact", "bias", "reference", "continuum", "k", "omega", "component"


def write_curves(
    path: str | Path,
    about: Mapping[str, Any],
    curves: Sequence[Curve],
    checks: Sequence[dict[str, Any]] = (),
) -> None:
    index = []
    arrays: Arrays = {}
    for number, curve in enumerate(curves):
        estimate = curve.estimate
        words: dict[str, Any] = {"observable": curve.observable, "state": curve.state}
        words["flag"] = np.asarray(curve.flag).tolist()
        if curve.axes:
            words["axes"] = {name: places.tolist() for name, places in curve.axes.items()}
        index.append(words | {"blocks": estimate.blocks, "correlation": estimate.correlation})
        columns = {name: getattr(curve, name) for name in _COLUMNS}
        columns |= {"value": estimate.value, "error": estimate.error}
        arrays |= {f"curves/{number}/{name}": column for name, column in columns.items()}
    write_arrays(path, {**about, "curves": json.dumps(index), "checks": json.dumps(checks)}, arrays)


def read_curves(path: str | Path) -> tuple[Curves, list[dict[str, Any]]]:
    attributes, datasets = open_file(path)
    curves = Curves()
    for number, words in enumerate(json.loads(attributes["curves"])):
        prefix = f"curves/{number}/"
        columns = {}
        for name, rows in datasets.items():
            if name.startswith(prefix):
                columns[name.removeprefix(prefix)] = rows[...]
        value, error = columns.pop("value"), columns.pop("error")
        estimate = Estimate(value, error, words.pop("blocks"), words.pop("correlation"))
        axes = {name: np.array(places) for name, places in words.pop("axes", {}).items()}
        curves.append(Curve(estimate=estimate, axes=axes, **words, **columns))
    return curves, json.loads(attributes["checks"])
