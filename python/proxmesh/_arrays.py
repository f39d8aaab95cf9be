"""NumPy, SciPy and pandas data as doubles."""

from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp

from ._errors import InputError
from ._native import Array

#: A dense array of doubles, or a sparse matrix of them in CSR form.
Numbers: TypeAlias = Any


def is_array(value: object) -> bool:
    return hasattr(value, "__array__") or sp.issparse(value)


def dense(numbers: Numbers) -> np.ndarray:
    if type(numbers) is np.ndarray:
        return numbers
    return numbers.toarray() if sp.issparse(numbers) else np.asarray(numbers)


def doubles(value: Any, what: str) -> Numbers:
    """Refuses what is not made of real numbers."""
    try:
        numbers = _converted(value)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must hold real numbers: {error}") from None
    entries = numbers if isinstance(numbers, np.ndarray) else numbers.data
    if np.isnan(entries).any():
        place = np.argwhere(np.isnan(entries))[0]
        if sp.issparse(numbers):
            place = np.array([numbers.tocoo().row[place[0]], numbers.indices[place[0]]])
        raise InputError(f"{what} holds NaN" + (f" at {place.tolist()}" if place.size else ""))
    return numbers


def _converted(value: Any) -> Numbers:
    if type(value) is np.ndarray and value.dtype == float:
        return value
    if np.iscomplexobj(value):
        raise TypeError("they are complex")
    if _has_times(value):
        raise TypeError("they are dates or times")
    if np.ma.is_masked(value):
        raise ValueError("some are masked")
    if sp.issparse(value) and value.ndim == 2:
        is_ready = isinstance(value, sp.sparray) and value.dtype == float
        matrix = value.tocsr(copy=True) if is_ready else sp.csr_array(value, dtype=float, copy=True)
        matrix.sum_duplicates()
        return matrix
    if hasattr(value, "to_numpy"):
        return value.to_numpy(dtype=float, na_value=np.nan)
    return np.asarray(dense(value), dtype=float)


def _has_times(value: Any) -> bool:
    """NumPy and pandas would turn them into counts of whatever unit they are stored in."""
    types = value.dtypes if hasattr(value, "columns") else [getattr(value, "dtype", None)]
    return any(getattr(dtype, "kind", None) in ("M", "m") for dtype in types)


def native(numbers: Numbers, what: str) -> Array:
    """A copy for the engine."""
    try:
        if isinstance(numbers, np.ndarray | np.generic):
            return Array.dense(np.require(numbers, requirements="A"))  # A field of records may be unaligned.
        matrix = numbers.tocsr()
        matrix.sum_duplicates()
        offsets, indices = matrix.indptr.astype(np.uintp), matrix.indices.astype(np.uintp)
        return Array.sparse(matrix.shape, offsets, indices, np.ascontiguousarray(matrix.data))
    except ValueError as error:
        raise InputError(f"{what} cannot be data: {error}") from None
