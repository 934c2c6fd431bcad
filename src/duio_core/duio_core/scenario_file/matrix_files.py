"""Matrices in files beside a scenario."""

from __future__ import annotations

import io
import math
import os
import re
import zipfile
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from duio_core import limits
from duio_core.errors import InputError, suggest
from duio_core.files import decode, read_bytes
from duio_core.linalg import Array
from duio_core.scenario_file.matrix_csv import read_csv

FILE_REFERENCE = re.compile(
    r"(?P<file>[^\0\n]+\.(csv|tsv|txt|npz|mat))(:(?P<array>.+))?", re.IGNORECASE
)


def read_matrix_file(path: Path, name: str | None, headings: Sequence[str]) -> list[Array]:
    """Return the readings of a CSV file, or the array `name` of a NumPy or MATLAB file."""
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError(f"{path} is not a regular file")
    content = read_bytes(path, limits.MATRIX_FILE_BYTES)
    reader = {".npz": _read_npz, ".mat": _read_mat}.get(path.suffix.lower())
    if reader is None:
        if name is not None:
            raise InputError(f"{path} holds one matrix; remove ':{name}'")
        return read_csv(decode(content), path, headings)
    try:
        array = np.asarray(reader(io.BytesIO(content), path, name))
    except InputError:
        raise
    except Exception as error:
        # Both libraries report a damaged file with whatever exception comes first.
        raise InputError(f"{path} is damaged, or is no {path.suffix} file: {error}") from error
    if array.dtype.kind not in "biuf" or array.ndim > 2:
        raise InputError(f"{path}:{name} is not a matrix of real numbers")
    if not np.isfinite(array).all():
        raise InputError(f"{path}:{name} has an entry that is not a finite number")
    return [array.astype(float)]


def _read_npz(file: io.BytesIO, path: Path, name: str | None) -> Any:
    with zipfile.ZipFile(file) as archive:
        members = {each.filename.removesuffix(".npy"): each for each in archive.infolist()}
        member = members[_choose(path, name, members)]
        _check_bytes(member.file_size, path)
        with archive.open(member) as stream:
            try:
                return np.lib.format.read_array(stream, allow_pickle=False)
            except ValueError as error:
                if "pickle" not in str(error):
                    raise
    raise InputError(f"{path}:{name} holds pickled objects; save it as an array of floats")


def _read_mat(file: io.BytesIO, path: Path, name: str | None) -> Any:
    # Imported here to keep SciPy out of observers that do not need it.
    from scipy.io import loadmat, whosmat

    try:
        found = {variable: (shape, kind) for variable, shape, kind in whosmat(file)}
    except NotImplementedError:
        raise InputError(f"{path} has MATLAB's 7.3 format; save it with '-v7'") from None
    shape, kind = found[_choose(path, name, found)]
    if kind in ("struct", "cell", "object", "opaque", "function", "char"):
        raise InputError(f"{path}:{name} is a {kind}; save each matrix as a variable of its own")
    _check_bytes(8 * math.prod(shape), path)
    value = loadmat(file, variable_names=[name])[name]
    return value.toarray() if hasattr(value, "toarray") else value


def _choose(path: Path, name: str | None, known: Collection[str]) -> str:
    if name is None:
        raise InputError(f"name one of the arrays ({', '.join(known)}), as in {path.name}:A")
    if name not in known:
        raise InputError(f"{path} holds no array '{name}'{suggest(name, known)}")
    return name


def _check_bytes(size: int, path: Path) -> None:
    if size > limits.MATRIX_FILE_BYTES:
        limit = f"{limits.MATRIX_FILE_BYTES / 1e6:g} MB"
        raise InputError(f"{path} holds more than the limit of {limit}")
