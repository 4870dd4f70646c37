"""Lines as callers give them: a Result, or (omega, amplitude[, decay[, drift]])."""

from __future__ import annotations

from typing import Any

import numpy as np

from . import _arguments, _model
from ._arguments import Array
from ._result import Result

Lines = Result | tuple[Any, ...]


class Given:
    def __init__(self, name: str, lines: Lines) -> None:
        origin = 0.0
        self.real = isinstance(lines, Result) and lines.real
        if isinstance(lines, Result):
            origin = lines.origin or 0.0
            lines = lines.omega, lines.amplitude, lines.decay, lines.drift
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
