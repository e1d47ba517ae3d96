"""A study's results for an analysis of one's own."""

import itertools
import json
import math
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from csq import kinds
from csq.inputs import expressions
from csq.inputs.values import unknown
from csq.stages.curved.measure import blocks_of, stacked
from csq.store import hdf5
from csq.store.files import FileProblem
from csq.store.layout import Layout
from csq.studies import identity
from csq.studies.study import label
from csqlib.types import Arrays

_COMPLEX = "value", "uncertainty", "exact", "bias", "reference"
_TRUTH = {"true": True, "false": False}


def _read(results: str | Path, folder: str, study: str) -> pd.DataFrame:
    path = Path(results, folder, f"{study}.csv")
    if not path.is_file():
        known = sorted(file.stem for file in path.parent.glob("*.csv"))
        why = unknown("study", study, known) if known else "it holds no tables; run the study first"
        raise FileNotFoundError(f"{results}: {why}")
    if not path.read_bytes().endswith(b"\n"):
        raise FileProblem(f"{path} is truncated or damaged; delete it and run again")
    return pd.read_csv(path, keep_default_na=False, dtype=str)


def _typed(column: pd.Series) -> pd.Series:
    """Truth values or numbers if all of it is, with blanks as missing; and else the text."""
    filled = column[column != ""]
    if len(filled) and filled.isin(_TRUTH).all():
        return column.map(_TRUTH).astype(bool if len(filled) == len(column) else "boolean")
    if filled.str.match(r"[-+]?0\d|\d+_").any():  # no number is written so: 007 is a name
        return column
    for kind in int, float:
        with suppress(ValueError, OverflowError):
            return pd.Series([kind(cell or "nan") for cell in column], column.index, kind)
    return column


def load(results: str | Path, study: str) -> pd.DataFrame:
    """A study's table, with `value`, `uncertainty`, `exact`, `bias` and `reference` complex.

    An uncertainty holds those of the real and the imaginary part, as its own two parts.
    """
    table = _read(results, "tables", study)
    for name in table.columns:
        if name in ("observable", "state"):
            table[name] = table[name].str.removeprefix("'")
        elif name != "flag":
            table[name] = _typed(table[name])
    for name in _COMPLEX:
        parts = [table.pop(f"{part}_{name}") for part in ("re", "im")]
        table.insert(
            len(table.columns) - 1, name, np.stack(parts, 1, dtype=float).view(complex)[:, 0]
        )
    return table


def blocks(results: str | Path, study: str, **swept: object) -> Arrays:
    """The blocks of the run at these swept values, by name, for `csqlib.jackknife`.

    They are those of all its stored chains, or with a precision those of its last round. On the
    curved flow they are reweighted and averaged over the two manifolds already, so that their plain
    mean is the estimate.
    """
    table, checks = _read(results, "tables", study), _read(results, "checks", study)
    points = table.iloc[:, : table.columns.get_loc("observable")].drop_duplicates()
    runs = dict(zip(checks.point, checks.run, strict=True))
    cells = [dict(row) for _, row in points.iterrows()] if len(points.columns) else [{}]
    cells = [point for point in cells if runs.get(label(point))]
    for name in swept.keys() - cells[0].keys():
        raise ValueError(unknown("swept key", name, cells[0] or ["none"]))
    chosen = [point for point in cells if all(_same(point[k], v) for k, v in swept.items())]
    if len(chosen) != 1:
        raise ValueError(f"give the swept values of one run: {'; '.join(map(label, cells))}")
    folder = Path(results, "runs", runs[label(chosen[0])])
    files = _chain_files(Layout(str(results)), study, label(chosen[0]), folder)
    if not (chains := [hdf5.read_chain(file) for file in files]):
        raise FileNotFoundError(f"{folder} has no chains; run the study again")
    if "blocks/_weight" in chains[0]:
        return blocks_of(chains[: len(chains) // 2 * 2])
    found = stacked(chains)
    if folder.name.startswith("propagator") and "squares" in found:
        run = identity.restore(json.loads(hdf5.attributes(folder / "chain-0.h5")["parameters"]))
        manifold = kinds.stage(run.kind, "sample").sampler_of(run, {}).flow.manifold
        found["two_point"] = np.fft.ifft([manifold.propagator(row) for row in found["squares"]])
    return found


def _chain_files(layout: Layout, study: str, point: str, folder: Path) -> Iterable[Path]:
    listed = Path(layout.chain_list(study))
    last_rounds = json.loads(listed.read_bytes()) if listed.exists() else {}
    if point in last_rounds:
        return [folder / name for name in last_rounds[point]]
    return itertools.takewhile(Path.exists, (folder / f"chain-{n}.h5" for n in itertools.count()))


def _same(cell: str, value: object) -> bool:
    with suppress(ValueError):
        return math.isclose(float(cell), expressions.number(str(value)), rel_tol=1e-9)
    return cell in (value, json.dumps(value))
