"""Checks and converts what callers pass, so that every error names its argument."""

from __future__ import annotations

import numbers
from typing import Any, Literal, TypedDict, get_args, get_type_hints

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core

Array = NDArray[Any]

_DLPACK_CUDA = (2, 13)  # Device memory and managed memory.


class Options(TypedDict, total=False):
    """The fields of nksvd::Options in C++, with its `paper` and `cuda` parts flattened."""

    method: Literal["refined", "paper"]
    noise: Literal["auto", "white", "coloured"]
    noise_std: float | None
    lines: int | None
    max_lines: int | None
    false_alarm: float
    effort: int
    initial_atoms: int | None
    oversampling: int
    error_bound: float | None
    newton_steps: int
    max_iterations: int
    tolerance: float
    backend: Literal["auto", "cpu", "cuda"]
    threads: int
    device: int
    stream: int
    memory_budget: int
    precision: Literal["single", "double"] | None


def _alternatives(hint: Any) -> list[Any]:
    return [leaf for part in get_args(hint) for leaf in _alternatives(part)] or [hint]


_ALLOWED = {name: _alternatives(hint) for name, hint in get_type_hints(Options).items()}


def integer(name: str, value: object, bits: int = 31, signed: bool = True) -> int:
    if not isinstance(value, numbers.Integral) or isinstance(value, bool):
        raise TypeError(f"{name} must be an integer, not {type(value).__name__}")
    if not (-(2**bits) if signed else 0) <= int(value) < 2**bits:
        raise ValueError(f"{name} is out of range: {value}")
    return int(value)


def number(name: str, value: object) -> float:
    if not isinstance(value, numbers.Real) or isinstance(value, bool):
        raise TypeError(f"{name} must be a real number, not {type(value).__name__}")
    return float(value)


def checked_options(options: Options) -> dict[str, Any]:
    """The options that are set, as plain Python values."""
    checked: dict[str, Any] = {}
    for name, value in options.items():
        if name not in _ALLOWED:
            raise TypeError(f"there is no option {name!r}; there are {', '.join(_ALLOWED)}")
        allowed = _ALLOWED[name]
        if value is None and type(None) in allowed:
            continue
        if name in ("stream", "memory_budget"):
            checked[name] = integer(name, value, bits=64, signed=False)
        elif int in allowed:
            checked[name] = integer(name, value)
        elif float in allowed:
            checked[name] = number(name, value)
        elif isinstance(value, str) and value in allowed:
            checked[name] = value
        else:
            words = [word for word in allowed if isinstance(word, str)]
            raise ValueError(f"{name} must be one of {words}, not {value!r}")
    return checked


def cuda_device(array: Any) -> int | None:
    """The GPU that holds the array, if one does."""
    if isinstance(array, np.ndarray) or not hasattr(array, "__dlpack_device__"):
        return None
    kind, ordinal = array.__dlpack_device__()
    return int(ordinal) if int(kind) in _DLPACK_CUDA else None


def numeric(name: str, value: ArrayLike, real: bool = False) -> Array:
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array") from error
    if array.dtype.kind not in ("iuf" if real else "iufc"):
        raise TypeError(f"{name} must hold {'real ' if real else ''}numbers, not {array.dtype}")
    return array


def shaped(name: str, value: ArrayLike, ndim: int, dtype: type) -> Array:
    array = numeric(name, value, real=dtype is float)
    if array.ndim != ndim:
        raise ValueError(f"{name} must have {ndim} axes, not shape {array.shape}")
    return np.ascontiguousarray(array, dtype)


def samples(y: ArrayLike) -> Array:
    """The array itself where the library can read it; else a copy in the nearest type it can."""
    array = numeric("y", y)
    single = np.can_cast(array.dtype, np.complex64)
    reals, complexes = (np.float32, np.complex64) if single else (np.float64, np.complex128)
    array = array.astype(complexes if array.dtype.kind == "c" else reals, copy=False)
    if np.ma.is_masked(y):
        return np.where(np.ma.asarray(y).mask, array.dtype.type(np.nan), array)
    whole_strides = all(stride % array.itemsize == 0 for stride in array.strides)
    return array if array.flags.aligned and whole_strides else array.copy()


def own_positions(positions: ArrayLike) -> Array:
    array = numeric("positions", positions, real=True)
    readable = array.dtype in (np.int32, np.int64, np.float64)
    return np.ascontiguousarray(array, array.dtype if readable else np.float64)


def errors(given: Any, shape: tuple[int, ...]) -> Any:
    """Standard errors for samples of shape (M) or (B, M). Masked ones mark missing samples."""
    if cuda_device(given) is None:
        array = numeric("errors", given, real=True).astype(np.float64, order="C")
        given = np.where(given.mask, np.nan, array) if np.ma.is_masked(given) else array
    if tuple(given.shape) not in (shape, shape[-1:]):
        wanted = f"{shape[-1:]} or {shape}" if len(shape) == 2 else shape
        raise ValueError(f"errors has shape {tuple(given.shape)}, but must be {wanted}")
    return given


def fixed_sampling(
    positions: ArrayLike | None, length: int | None, sensing: ArrayLike | None
) -> _core.Sampling | None:
    """The sampling that all problems share, if these arguments give one."""
    if sensing is None:
        return (
            None
            if positions is None
            else _core.Sampling.at(shaped("positions", positions, 1, float), length)
        )
    if positions is not None:
        raise ValueError("positions and sensing cannot both be given")
    matrix = shaped("sensing", sensing, 2, complex)
    if length not in (None, matrix.shape[1]):
        raise ValueError(f"length is {length}, but sensing has shape {matrix.shape}")
    return _core.Sampling.compressed(matrix)
