"""HDF5 files that describe themselves. docs/files.md gives the layout."""

import errno
import json
import os
import re
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from csq.store.files import FileProblem, replacing
from csqlib.types import Array, Arrays

FORMAT_VERSION = 1
_SMALL_ROW = 8  # numbers. A larger row is a chunk of its own
_SMALL_ROWS_PER_CHUNK = 64


def _checksum(value: object) -> int:
    return zlib.crc32(str(value).encode("utf-8", "surrogateescape"))


@contextmanager
def _creating(path: str | Path, about: Mapping[str, Any]) -> Iterator[Any]:
    with replacing(path) as partial:
        # Since 1.10, HDF5's own headers have checksums; the text of an attribute has none.
        # Without a chunk cache, a full disk shows at the write that meets it, with its errno.
        file = h5py.File(partial, "w", libver=("v110", "v110"), locking=False, rdcc_nbytes=0)
        try:
            about = {"format": "csqlib", "format_version": FORMAT_VERSION, **about}
            sums = {name: _checksum(value) for name, value in about.items()}
            file.attrs.update(about, checksums=json.dumps(sums))
            yield file
        except BaseException:
            with suppress(OSError, RuntimeError):
                file.close()
            raise
        try:
            file.close()
        except RuntimeError as error:  # a failed flush, with its errno only in the text
            code = re.search(r"errno = (\d+)", str(error))
            raise OSError(int(code[1]) if code else 0, str(error)) from None


class Unusable(FileProblem):
    """A file that is damaged or from a newer release, and not merely out of reach for now."""


def _problem(path: str | Path, error: Exception) -> FileProblem:
    """The exception for a failed read: damage, unless the system or another program caused it."""
    number = getattr(error, "errno", None)
    if number in (errno.EMFILE, errno.ENFILE):
        advice = "close some, or raise the limit with `ulimit -n`"
        return FileProblem(f"cannot read {path}: too many files are open; {advice}")
    if "already open" in str(error) or number == errno.EAGAIN:
        return FileProblem(
            f"cannot read {path}: another program has it open for writing; close it there, or if "
            "that program was killed, run `h5clear -s` on the file"
        )
    if number:
        return FileProblem(f"cannot read {path} ({os.strerror(number)})")
    return Unusable(f"{path} is truncated or damaged; delete it and run again ({error})")


def _open(path: str | Path) -> Any:
    try:
        return h5py.File(path, "r", locking=False, rdcc_nbytes=0)
    except OSError as error:
        if "locking" not in str(error):
            raise
    # This process has the file open already, and HDF5 wants the same locking for both.
    return h5py.File(path, "r")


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
        file = _open(path)
        about = dict(file.attrs)
        if (version := about["format_version"]) > FORMAT_VERSION:
            raise Unusable(
                f"{path} has format version {version}, newer than the {FORMAT_VERSION} that this "
                "csqlib reads; upgrade csqlib"
            )
        for name, checksum in json.loads(about.get("checksums", "{}")).items():
            if _checksum(about[name]) != checksum:
                raise ValueError(f"the attribute {name} fails its checksum")
        yield file, about
    except (OSError, KeyError, RuntimeError, ValueError, TypeError, AttributeError) as error:
        raise _problem(path, error) from None


def attributes(path: str | Path) -> dict[str, Any]:
    with _reading(path) as (_, about):
        return about


def attributes_if_usable(path: str | Path) -> dict[str, Any]:
    """A file's attributes, or none if it is damaged or from a newer release."""
    try:
        return attributes(path)
    except Unusable:
        return {}


def open_file(path: str | Path) -> tuple[dict[str, Any], dict[str, Dataset]]:
    """A file's attributes and datasets. It closes when the last of these is dropped."""
    datasets: dict[str, Dataset] = {}

    def collect(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset):
            datasets[name] = Dataset(item, path)

    with _reading(path) as (file, about):
        file.visititems(collect)
    return about, datasets


def _put(file: Any, name: str, array: Any) -> None:
    array = np.asarray(array)
    if array.ndim:
        file.create_dataset(name, data=array, fletcher32=array.size > 0)
    else:  # a single number cannot have a checksum of its own, so it goes into the header
        layout = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        layout.set_layout(h5py.h5d.COMPACT)
        layout.set_obj_track_times(False)
        folder, _, own = name.rpartition("/")
        group = file.require_group(folder or "/")
        kind = h5py.h5t.py_create(array.dtype)
        space = h5py.h5s.create(h5py.h5s.SCALAR)
        single = h5py.h5d.create(group.id, own.encode(), kind, space, layout)
        single.write(h5py.h5s.ALL, h5py.h5s.ALL, array)


def write_arrays(path: str | Path, about: Mapping[str, Any], arrays: Arrays) -> None:
    with _creating(path, about) as file:
        for name, array in arrays.items():
            _put(file, name, array)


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
    with _creating(path, about) as file:
        stacks: dict[str, Any] = {}
        for named in rows:
            for name, row in named.items():
                if name not in stacks:
                    stacks[name] = _empty_stack(file, name, row)
                stack = stacks[name]
                stack.resize(len(stack) + 1, axis=0)
                stack[-1] = row


def read_chain(path: str | Path) -> Mapping[str, Any]:
    """The datasets of a chain, read from disk row by row."""
    return open_file(path)[1]
