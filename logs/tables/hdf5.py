"""HDF5 files, among them MATLAB's v7.3. The dataset /trial/u becomes the column `trial.u`."""

import io
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from logs.tables.arrays import array_columns
from logs.tables.table import MAX_HDF5_ITEMS, Column, joined, require_unpacked_within_limit
from rt_loop.errors import InputError

_DAMAGED = (OSError, KeyError, ValueError, TypeError, RuntimeError, IndexError, OverflowError)


def hdf5_columns(data: bytes, path: Path) -> list[Column]:
    try:
        return list(_Reader(h5py.File(io.BytesIO(data)), path).columns())
    except InputError:
        raise
    except _DAMAGED as error:
        raise _unreadable(path, error) from None


def _unreadable(path: Path, error: Exception) -> InputError:
    return InputError(
        f"{path} is an HDF5 or MATLAB v7.3 file that is damaged, cut off or packed with an unusual filter "
        f"({error}). Save it again, with gzip compression or none."
    )


class _Reader:
    """A dataset is unpacked only when its column is asked for. Links to other files are never followed."""

    def __init__(self, file: h5py.File, path: Path) -> None:
        self._file, self._path = file, path
        self._items = self._unpacked_bytes = 0

    def columns(self) -> Iterator[Column]:
        return self._item(self._file, "", ())

    def _item(self, item: Any, name: str, parents: tuple[Any, ...]) -> Iterator[Column]:
        self._items += 1
        if self._items > MAX_HDF5_ITEMS:
            raise InputError(
                f"{self._path} has more than the limit of {MAX_HDF5_ITEMS:,} datasets and groups. "
                "Save only the runs that you need, with each signal as one array."
            )
        if item in parents:
            return
        if isinstance(item, h5py.Group):
            yield from self._group(item, name, (*parents, item))
        elif isinstance(item, h5py.Dataset) and item.shape and _holds_values(item):
            if h5py.check_ref_dtype(item.dtype) is None:
                yield from array_columns(name, item.shape, item.dtype, partial(self._load, item))
                return
            # MATLAB keeps the cells of a cell array, and the fields of a struct array, by reference.
            references = self._load(item).ravel()
            for number, reference in enumerate(filter(None, references), start=1):
                cell = joined(name, number) if len(references) > 1 else name
                yield from self._item(self._file[reference], cell, (*parents, item))

    def _group(self, group: h5py.Group, name: str, parents: tuple[Any, ...]) -> Iterator[Column]:
        own = [key for key in group if isinstance(group.get(key, getlink=True), h5py.HardLink)]
        for key in (key for key in own if not key.startswith("#")):
            labels = key.replace("_values", "_items")
            if "pandas_type" in group.attrs and labels != key and labels in own:
                for index, label in enumerate(self._load(group[labels]).astype(str)):
                    pick = partial(lambda block, index: self._load(block)[:, index], group[key], index)
                    yield from array_columns(
                        joined(name, label), group[key].shape[:1], group[key].dtype, pick
                    )
            else:
                yield from self._item(group[key], joined(name, key), parents)

    def _load(self, dataset: h5py.Dataset) -> np.ndarray:
        self._unpacked_bytes += dataset.size * max(dataset.dtype.itemsize, 8)
        require_unpacked_within_limit(self._unpacked_bytes, f"{self._path}, with its dataset {dataset.name},")
        try:
            return dataset[()] if _holds_values(dataset) else np.empty((0, 0))
        except _DAMAGED as error:
            raise _unreadable(self._path, error) from None


def _holds_values(dataset: h5py.Dataset) -> bool:
    """Not another file's data, nor MATLAB's text, objects and empty arrays, which look like numbers."""
    marks = dataset.attrs
    is_other = (
        "MATLAB_empty" in marks or "MATLAB_object_decode" in marks or marks.get("MATLAB_class") == b"char"
    )
    return not (is_other or dataset.is_virtual or dataset.external)
