"""The signal of lines as callers give them: a Result, or (omega, amplitude[, decay[, drift]])."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _aperture, _arguments, _core, _model
from ._arguments import Array
from ._timeline import Timeline, positions_for


class Fit:
    """What rebuilding and drawing need of a Result."""

    omega: Array
    omega_std: Array
    amplitude: Array
    real: bool
    band: Any
    band_is_guess: bool
    noise: tuple[str, ...]
    outliers: Array
    decay: Array | None
    drift: Array | None
    origin: float | None
    timeline: Timeline | None

    @property
    def magnitude(self) -> Array:
        """The root mean square of each line's |amplitude|."""
        size: Array = np.abs(_amplitude_of(self))
        return size if size.ndim == 1 else np.hypot.reduce(size, axis=1) / np.sqrt(size.shape[1])


def _amplitude_of(fit: Fit) -> Array:
    if fit.amplitude is None:
        raise ValueError("this needs the amplitudes, which `fields` left out")
    return fit.amplitude


Lines = Fit | tuple[Any, ...]


class Given:
    def __init__(self, name: str, lines: Lines) -> None:
        origin = 0.0
        self.real = isinstance(lines, Fit) and lines.real
        self.timeline = lines.timeline if isinstance(lines, Fit) else None
        self.whole = lines if isinstance(lines, Fit) else None
        if isinstance(lines, Fit):
            origin = lines.origin or getattr(lines, "epoch", None) or 0.0
            lines = lines.omega, _amplitude_of(lines), lines.decay, lines.drift
        if not isinstance(lines, tuple) or not 2 <= len(lines) <= 4:
            raise TypeError(
                f"{name} must be a Result, or a pair (omega, amplitude) and any decay and drift"
            )
        omega = np.atleast_1d(_arguments.numeric("omega", lines[0], real=True))
        if omega.ndim > 2 or (omega.ndim == 2 and not 1 <= omega.shape[1] <= len(_model.OMEGA)):
            raise ValueError(f"omega must have shape (K) or (K, axes), not {omega.shape}")
        self.axes: int = 1 if omega.ndim == 1 else omega.shape[1]
        self.amplitude: Array = np.ascontiguousarray(
            _arguments.numeric("amplitude", lines[1]), complex
        )
        if self.amplitude.ndim > 2 or len(self.amplitude) != len(omega):
            raise ValueError(f"amplitude must have a row for each of {len(omega)} omegas")

        self.rows = np.zeros((len(omega), _model.COLUMNS))
        self.rows[:, _model.OMEGA[: self.axes]] = omega.reshape(-1, self.axes)
        self.rows[:, _model.NAMED["origin"]] = origin
        changes = dict(zip(("decay", "drift"), lines[2:], strict=False))
        self.changes = {field for field, values in changes.items() if values is not None}
        for field in self.changes:
            values = _arguments.shaped(field, changes[field], 1, float)
            if len(values) != len(omega):
                raise ValueError(f"{field} must have an entry for each of {len(omega)} omegas")
            self.rows[:, _model.NAMED[field]] = values

    @property
    def pair(self) -> tuple[Array, Array]:
        """As the library takes them."""
        return self.amplitude if self.amplitude.ndim == 2 else self.amplitude.reshape(
            -1, 1
        ), self.rows

    def require_axes(self, axes: int) -> None:
        if axes != self.axes:
            raise ValueError(f"omega has {self.axes} axes, but the positions have {axes}")


def _background(result: Any, at: Array) -> Array | float:
    """Its trend, its jumps and its diffuse lines."""
    total: Array | float = 0.0
    if (
        result.diffuse_omega is not None
        and result.diffuse_amplitude is not None
        and len(result.diffuse_omega)
    ):
        diffuse = Given("lines", (result.diffuse_omega, result.diffuse_amplitude))
        total = _signal(diffuse, at - (result.epoch or 0.0))
    if result.trend is not None and len(result.trend):
        first, last = result.trend_first, result.trend_last
        terms = np.polynomial.legendre.legvander(
            (2 * at - first - last) / (last - first), len(result.trend)
        )
        total = total + terms[:, 1:] @ result.trend
    if result.jump_position is not None and result.jump_size is not None and len(result.jump_size):
        total = total + (at[:, None] >= result.jump_position) @ result.jump_size
    return total


def _signal(lines: Given, positions: ArrayLike) -> Array:
    at = _arguments.shaped("positions", positions, min(lines.axes, 2), float)
    at = at[:, None] if lines.axes == 1 else at
    lines.require_axes(at.shape[1])
    signal = np.zeros((len(at), *lines.amplitude.shape[1:]), complex)
    if len(lines.rows):
        signal = _core.reconstruct(lines.pair, at).reshape(signal.shape)
    if lines.whole is not None and lines.axes == 1:
        signal += _background(lines.whole, at[:, 0])
    return signal.real if lines.real else signal


def reconstruct(lines: Lines, positions: ArrayLike) -> Array:
    """The sum of the lines at positions (P) or (P, axes): (P) or (P, T), real if samples were.

    For a Result, it has the trend, the jumps and the diffuse lines too.
    """
    given = Given("lines", lines)
    return _signal(given, positions_for(given.timeline, None, positions))


def residual(
    y: ArrayLike,
    lines: Lines,
    *,
    positions: ArrayLike | None = None,
    sensing: ArrayLike | None = None,
) -> Array:
    """The samples of one problem less the lines. Missing ones stay NaN.

    They are (M) or (M, T), or without `positions` a grid. An array's positions are its elements,
    and its own Result needs none.
    """
    given = Given("lines", lines)
    return less_lines(
        _arguments.samples(y), given, positions_for(given.timeline, y, positions), sensing
    )


def less_lines(
    samples: Array, given: Given, positions: ArrayLike | None, sensing: ArrayLike | None = None
) -> Array:
    array = getattr(given.whole, "further", {}).get("array") if positions is None else None
    dims = given.axes if positions is None and array is None else 1
    if positions is not None and sensing is not None:
        raise ValueError("positions and sensing cannot both be given")
    if samples.ndim not in (dims, dims + 1):
        raise ValueError(f"y must have {dims} or {dims + 1} axes, not shape {samples.shape}")
    if array is not None:
        whole: Any = given.whole
        seen = _aperture.responses(
            _aperture.sampling_of(*array), whole.azimuth_deg, whole.elevation_deg
        )
        fitted = seen.T @ given.amplitude if len(seen) else np.zeros(samples.shape)
    elif sensing is not None:
        matrix = _arguments.shaped("sensing", sensing, 2, complex)
        fitted = matrix @ _signal(given, np.arange(matrix.shape[1]))
    elif dims > 1:
        grid = samples.shape[:dims]
        fitted = _signal(given, np.indices(grid).reshape(dims, -1).T)
        fitted = fitted.reshape(*grid, *fitted.shape[1:])
    else:
        fitted = _signal(given, np.arange(len(samples)) if positions is None else positions)
    if fitted.shape != samples.shape:
        raise ValueError(f"y has shape {samples.shape}, but the lines give {fitted.shape}")
    rest: Array = samples - (fitted if np.iscomplexobj(samples) else fitted.real)
    return rest
