"""Reconstruction, residuals, the Cramér-Rao bound, angles and the paper's metrics.

Wherever lines are wanted, a Result will do, or a pair (omega, amplitude).
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments, _core
from ._arguments import Array
from ._result import Result
from ._results import Results

Lines = Result | tuple[ArrayLike, ArrayLike]


class Bound(NamedTuple):
    omega_std: Array
    amplitude_std: Array


def _arrays(name: str, lines: Lines) -> tuple[Array, Array]:
    """Omega, and amplitude as it was given: (K) or (K, T)."""
    if isinstance(lines, Result):
        return lines.omega, lines.amplitude
    if not isinstance(lines, tuple) or len(lines) != 2:
        raise TypeError(f"{name} must be a Result or a pair (omega, amplitude)")
    omega = _arguments.shaped("omega", lines[0], 1, float)
    amplitude = np.ascontiguousarray(_arguments.numeric("amplitude", lines[1]), complex)
    if amplitude.ndim > 2 or len(amplitude) != len(omega):
        raise ValueError(f"amplitude must have a row for each of {len(omega)} omegas")
    return omega, amplitude


def _matrices(name: str, lines: Lines) -> tuple[Array, Array]:
    omega, amplitude = _arrays(name, lines)
    return omega, amplitude if amplitude.ndim == 2 else amplitude.reshape(-1, 1)


def reconstruct(lines: Lines, positions: ArrayLike) -> Array:
    """The sum of the lines at any positions: (P) or (P, T). It is real if the samples were."""
    at = _arguments.shaped("positions", positions, 1, float)
    omega, amplitude = _arrays("lines", lines)
    signal = np.zeros((len(at), *amplitude.shape[1:]), complex)
    if len(omega):
        signal = _core.reconstruct(*_matrices("lines", lines), at).reshape(signal.shape)
    return signal.real if isinstance(lines, Result) and lines.real else signal


def residual(
    y: ArrayLike,
    lines: Lines,
    *,
    positions: ArrayLike | None = None,
    sensing: ArrayLike | None = None,
) -> Array:
    """The samples of one problem, (M) or (M, T), less the lines. Missing ones stay NaN."""
    samples = _arguments.samples(y)
    if positions is not None and sensing is not None:
        raise ValueError("positions and sensing cannot both be given")
    if samples.ndim not in (1, 2):
        raise ValueError(f"y must have shape (M) or (M, T), not {samples.shape}")
    if sensing is None:
        fitted = reconstruct(lines, np.arange(len(samples)) if positions is None else positions)
    else:
        matrix = _arguments.shaped("sensing", sensing, 2, complex)
        fitted = matrix @ reconstruct(lines, np.arange(matrix.shape[1]))
    if fitted.shape != samples.shape:
        raise ValueError(f"y has shape {samples.shape}, but the lines give {fitted.shape}")
    rest: Array = samples - (fitted if np.iscomplexobj(samples) else fitted.real)
    return rest


def cramer_rao_bound(
    lines: Lines,
    noise_std: float,
    *,
    positions: ArrayLike | None = None,
    length: int | None = None,
    sensing: ArrayLike | None = None,
    real: bool | None = None,
) -> Bound:
    """The least standard errors that an unbiased estimator can have.

    The sampling is `positions`, `sensing`, or all of `length` samples. `real` follows a Result.
    """
    length = None if length is None else _arguments.integer("length", length, bits=62)
    sampling = _arguments.fixed_sampling(positions, length, sensing)
    if sampling is None and length is None:
        raise ValueError("one of positions, sensing and length is needed")
    real = isinstance(lines, Result) and lines.real if real is None else bool(real)
    errors = _core.cramer_rao_bound(
        sampling or _core.Sampling.uniform(length or 0),
        *_matrices("lines", lines),
        _arguments.number("noise_std", noise_std),
        real,
    )
    return Bound(errors[0::2], errors[1::2])


def angles_deg(omega: float, spacing: float, period: float = 2 * np.pi) -> list[float]:
    """Every angle from broadside that gives omega, for elements `spacing` wavelengths apart."""
    named = {"omega": omega, "spacing": spacing, "period": period}
    return _core.angles_deg(*(_arguments.number(*pair) for pair in named.items()))


def _score(
    metric: Callable[..., Any], truth: Lines | Results, estimate: Lines | Results, length: int = 0
) -> Any:
    if not isinstance(truth, Results) and not isinstance(estimate, Results):
        return metric(*_matrices("truth", truth), *_matrices("estimate", estimate), length)
    if (
        not isinstance(truth, Results)
        or not isinstance(estimate, Results)
        or len(truth) != len(estimate)
    ):
        raise ValueError("truth and estimate must both be single, or be Results of one length")
    return np.array([_score(metric, *pair, length) for pair in zip(truth, estimate, strict=True)])


def rsnr_db(truth: Lines | Results, estimate: Lines | Results, length: int) -> Any:
    """The paper's RSNR over positions 0 to length - 1. For Results, an array."""
    return _score(_core.rsnr_db, truth, estimate, _arguments.integer("length", length))


def frequency_error(truth: Lines | Results, estimate: Lines | Results) -> Any:
    """The paper's beta: the mean squared distance from each true omega to the nearest found."""
    return _score(_core.frequency_error, truth, estimate)


def is_success(truth: Lines | Results, estimate: Lines | Results) -> Any:
    """The paper's success: the right number of lines, and beta under 1e-3."""
    return _score(_core.is_success, truth, estimate)
