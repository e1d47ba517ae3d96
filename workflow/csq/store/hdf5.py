"""HDF5 files that describe themselves. docs/files.md gives the layout."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from csq.store.files import FileProblem, replacing
from csqlib.types import Array, Arrays

FORMAT_VERSION = 2
MIGRATE = "is in format 1; run `csq migrate RESULTS` on its results folder"
_SMALL_ROW = 8  # numbers. A larger row is a chunk of its own
_SMALL_ROWS_PER_CHUNK = 64


@contextmanager
def _creating(path: str | Path, about: Mapping[str, Any], once: bool) -> Iterator[tuple[Any, Any]]:
    """A new file, and the hash of its arrays, which becomes its `digest`."""
    with replacing(path, once=once) as partial:
        # Since 1.10, HDF5's own headers have checksums. Without a chunk cache, a full disk shows
        # at the write that meets it.
        file = h5py.File(partial, "w", libver=("v110", "v110"), locking=False, rdcc_nbytes=0)
        try:
            digest = hashlib.sha256()
            yield file, digest
            own = {"format": "csqlib", "format_version": FORMAT_VERSION}
            file.attrs.update({**about, **own, "digest": digest.hexdigest()[:16]})
            file.close()
        except RuntimeError as error:  # a failed flush
            raise OSError(" ".join(str(error).split())) from None
        finally:
            with suppress(OSError, RuntimeError):
                file.close()


class Damaged(FileProblem):
    """A file that HDF5 cannot make sense of."""


def _problem(path: str | Path, error: Exception) -> FileProblem:
    if getattr(error, "errno", None) or "already open" in str(error):  # the system has refused
        return FileProblem(f"cannot read {path} ({error})")
    return Damaged(f"{path} is truncated or damaged; delete it and run again ({error})")


class Dataset:
    """A dataset that names its file if a read fails its checksum."""

    def __init__(self, dataset: Any, path: str | Path) -> None:
        self._dataset = dataset
        self._path = path

    def __len__(self) -> int:
        return len(self._dataset)

    def __getitem__(self, index: Any) -> Any:
        try:
            return self._dataset[index]
        except OSError as error:
            raise _problem(self._path, error) from None

    def __iter__(self) -> Iterator[Any]:
        return (self[row] for row in range(len(self)))


@contextmanager
def _reading(path: str | Path) -> Iterator[tuple[Any, dict[str, Any]]]:
    try:
        file = h5py.File(path, "r", rdcc_nbytes=0)
        about = dict(file.attrs)
        if (version := about["format_version"]) < FORMAT_VERSION:
            raise FileProblem(f"{path} {MIGRATE}")
        if version > FORMAT_VERSION:
            raise FileProblem(
                f"{path} has format version {version}, newer than the {FORMAT_VERSION} that this "
                "csqlib reads; upgrade csqlib"
            )
        yield file, about
    except (OSError, KeyError, RuntimeError, ValueError, TypeError, AttributeError) as error:
        raise _problem(path, error) from None


def attributes(path: str | Path) -> dict[str, Any]:
    with _reading(path) as (_, about):
        return about


def open_file(path: str | Path) -> tuple[dict[str, Any], dict[str, Dataset]]:
    """A file's attributes and datasets. It closes when the last of these is dropped."""
    datasets: dict[str, Dataset] = {}

    def collect(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset):
            datasets[name] = Dataset(item, path)

    with _reading(path) as (file, about):
        file.visititems(collect)
    return about, datasets


def write_arrays(
    path: str | Path, about: Mapping[str, Any], arrays: Arrays, *, once: bool = False
) -> None:
    with _creating(path, about, once) as (file, digest):
        for name, values in arrays.items():
            array = np.asarray(values)
            file.create_dataset(name, data=array, fletcher32=bool(array.ndim and array.size))
            digest.update(name.encode() + array.tobytes())


def read_arrays(path: str | Path) -> Arrays:
    return {name: rows[...] for name, rows in open_file(path)[1].items()}


def _empty_stack(file: Any, name: str, row: Array) -> Any:
    """A dataset that can grow by rows like this one."""
    shape = np.shape(row)
    rows_per_chunk = 1 if np.size(row) > _SMALL_ROW else _SMALL_ROWS_PER_CHUNK
    return file.create_dataset(
        name,
        (0, *shape),
        row.dtype,
        maxshape=(None, *shape),
        chunks=(rows_per_chunk, *shape),
        fletcher32=True,
    )


def write_chain(path: str | Path, about: Mapping[str, Any], rows: Iterable[Arrays]) -> None:
    """Append each named row to its dataset as it comes, so that memory holds one block."""
    with _creating(path, about, once=True) as (file, digest):
        stacks: dict[str, Any] = {}
        for named in rows:
            for name, row in named.items():
                if name not in stacks:
                    stacks[name] = _empty_stack(file, name, row)
                stack = stacks[name]
                stack.resize(len(stack) + 1, axis=0)
                stack[-1] = row
                digest.update(name.encode() + np.asarray(row).tobytes())
