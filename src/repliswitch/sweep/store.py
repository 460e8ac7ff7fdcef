"""The NetCDF files of blocks. They are read and written without xarray, which would double the cost of a job."""

import hashlib
import json
import mmap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from repliswitch.arrays import Array
from repliswitch.files import replacing
from repliswitch.sweep.grid import Chunk, Part


def _checksum(arrays: Mapping[str, Any]) -> str:
    hasher = hashlib.sha256()
    for name in sorted(arrays):
        hasher.update(np.ascontiguousarray(arrays[name][...]).data)
    return f"sha256:{hasher.hexdigest()}"


class Damaged(Exception):
    """A file's bytes were read, and are not what was written. One that merely cannot be read raises OSError."""


def open_file(path: Path) -> netCDF4.Dataset:
    try:
        file = netCDF4.Dataset(path)
    except OSError:
        # HDF5 fails alike for a damaged file, one that another program holds, and a file system without locks.
        # Handing it the bytes takes no lock, and so tells the first from the others.
        with path.open("rb") as raw:
            if path.stat().st_size == 0:
                raise Damaged(path) from None
            return _open_bytes(mmap.mmap(raw.fileno(), 0, access=mmap.ACCESS_READ), path)
    file.set_auto_mask(False)
    return file


def _open_bytes(content: bytes | mmap.mmap, path: Path) -> netCDF4.Dataset:
    try:
        file = netCDF4.Dataset("in memory", memory=content)
    except (OSError, RuntimeError) as error:
        raise Damaged(path) from error
    file.set_auto_mask(False)
    return file


def write_arrays(path: Path, arrays: Mapping[str, Array], attributes: Mapping[str, Any]) -> None:
    with replacing(path) as temporary, netCDF4.Dataset(temporary, "w") as file:
        for name, array in arrays.items():
            dims = [f"{name}.{k}" for k in range(array.ndim)]
            for dim, length in zip(dims, array.shape, strict=True):
                file.createDimension(dim, length)
            stored = array.view("i1") if array.dtype == bool else array
            file.createVariable(name, stored.dtype, dims, fill_value=False)[...] = stored
        file.setncatts({**attributes, "checksum": _checksum(arrays)})


def write_part(path: Path, part: Part, attributes: Mapping[str, Any]) -> None:
    write_arrays(path, part.arrays, {**attributes, "points": json.dumps(part.points)})


def verify(path: Path) -> str:
    """The checksum of a block's arrays, once they are found to match it."""
    content = path.read_bytes()  # first, so that a failing disk or network is not taken for damage
    try:
        with _open_bytes(content, path) as file:
            if file.checksum == _checksum(file.variables):
                return file.checksum
    except (OSError, RuntimeError, AttributeError) as error:
        raise Damaged(path) from error
    raise Damaged(path)


class _Stored:
    """One array of a block. Its file is open only while it is read, so a sweep may have any number of blocks."""

    def __init__(self, path: Path, name: str) -> None:
        self._path = path
        self._name = name

    def __getitem__(self, index: Any) -> Array:
        with open_file(self._path) as file:
            return file[self._name][index]


def read_part(path: Path, chunk: Chunk) -> Part:
    with open_file(path) as file:
        arrays = {name: _Stored(path, name) for name in file.variables}
        return Part(chunk, arrays, tuple(json.loads(file.points)))
