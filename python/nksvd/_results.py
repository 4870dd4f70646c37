from __future__ import annotations

import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, SupportsIndex, overload

import numpy as np

from . import _core
from ._arguments import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

_STATUS_NAMES = np.array([_core.status_name(code) for code in range(5)])


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """The lines of one problem, by ascending omega.

    `amplitude` is (K) if the samples had no snapshot axis, else (K, T).
    """

    omega: Array
    amplitude: Array
    omega_std: Array
    amplitude_std: Array
    status: str
    cause: str
    noise_std: float
    residual_norm: float
    iterations: int
    residual_history: Array
    real: bool
    band: tuple[float, float]

    @property
    def frequency(self) -> Array:
        """In cycles a unit of position."""
        return self.omega / (2 * np.pi)

    @property
    def magnitude(self) -> Array:
        """The root mean square of each line's |amplitude|."""
        size: Array = np.abs(self.amplitude)
        return size if size.ndim == 1 else np.hypot.reduce(size, axis=1) / np.sqrt(size.shape[1])

    def __len__(self) -> int:
        return len(self.omega)

    def __repr__(self) -> str:
        lines = f"{len(self)} line{'s' * (len(self) != 1)}"
        state = f"{self.status}: {self.cause}" if self.cause else self.status
        text = f"Result: {lines}, noise_std {self.noise_std:.3g}, {state}"
        if len(self):
            text += f"\n{'omega':>14} {'+-':>8} {'frequency':>14} {'|amplitude|':>12} {'+-':>8}"
        columns = (self.omega, self.omega_std, self.frequency, self.magnitude, self.amplitude_std)
        for row in list(zip(*columns, strict=True))[:20]:
            text += "\n{:14.7g} {:8.2g} {:14.7g} {:12.5g} {:8.2g}".format(*row)
        return text + (f"\n  and {len(self) - 20} more" if len(self) > 20 else "")

    def plot(
        self,
        y: ArrayLike | None = None,
        positions: ArrayLike | None = None,
        *,
        sample_rate: float = 1,
        ax: Axes | None = None,
    ) -> Axes:
        """Draws the lines, over the periodogram of the samples if they are given."""
        from ._plot import plot_result

        return plot_result(self, y, positions, sample_rate, ax)


def _ranges(starts: Array, counts: Array) -> Array:
    """The indices of consecutive runs, end to end."""
    within: Array = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return within + np.repeat(starts, counts).astype(np.intp)


class Results:
    """The answers to a batch, as arrays. Index it for one Result, or slice it.

    Arrays by line are (B, K), with K the most lines in any problem, and NaN where there are fewer.
    """

    def __init__(
        self, packed: Sequence[Array], snapshots: int | None, real: bool, band: tuple[float, float]
    ) -> None:
        """Made by the estimator, from all the problems' lines end to end."""
        integers, norms, lines, amplitudes, history = packed
        self._integers = integers.reshape(-1, 4)
        self._norms = norms.reshape(-1, 2)
        self._lines = lines.reshape(-1, 3)
        self._amplitudes = amplitudes.reshape((-1,) if snapshots is None else (-1, snapshots))
        self._history = history
        self._kind = (snapshots, real, band)
        self.line_count: Array = self._integers[:, 2]
        self.iterations: Array = self._integers[:, 3]
        self.noise_std: Array = self._norms[:, 0]
        self.residual_norm: Array = self._norms[:, 1]

    def _packed(self) -> tuple[Array, ...]:
        return self._integers, self._norms, self._lines, self._amplitudes, self._history

    def __reduce__(self) -> tuple[object, ...]:
        return Results, (self._packed(), *self._kind)

    @staticmethod
    def concatenate(parts: Sequence[Results]) -> Results:
        """One batch from several that had the same sampling and snapshots."""
        if not parts or any(part._kind != parts[0]._kind for part in parts):
            raise ValueError("parts must be one or more Results of the same kind")
        fields = zip(*(part._packed() for part in parts), strict=True)
        return Results([np.concatenate(field) for field in fields], *parts[0]._kind)

    @cached_property
    def _history_count(self) -> Array:
        return self.iterations if self._history.size else np.zeros_like(self.iterations)

    @cached_property
    def _starts(self) -> tuple[Array, Array]:
        lines, history = self.line_count, self._history_count
        return np.cumsum(lines) - lines, np.cumsum(history) - history

    @staticmethod
    def _padded(values: Array, counts: Array) -> Array:
        used = np.arange(counts.max(initial=0)) < counts[:, None]
        padded = np.full(used.shape + values.shape[1:], np.nan, values.dtype)
        padded[used] = values
        return padded

    @cached_property
    def status(self) -> Array:
        return np.take(_STATUS_NAMES, self._integers[:, 0])

    @cached_property
    def omega(self) -> Array:
        return self._padded(self._lines[:, 0], self.line_count)

    @cached_property
    def omega_std(self) -> Array:
        return self._padded(self._lines[:, 1], self.line_count)

    @cached_property
    def amplitude_std(self) -> Array:
        return self._padded(self._lines[:, 2], self.line_count)

    @cached_property
    def amplitude(self) -> Array:
        """(B, K), or (B, K, T) if the samples had a snapshot axis."""
        return self._padded(self._amplitudes, self.line_count)

    @cached_property
    def residual_history(self) -> Array:
        return self._padded(self._history, self._history_count)

    @property
    def frequency(self) -> Array:
        return self.omega / (2 * np.pi)

    def __len__(self) -> int:
        return len(self._integers)

    def __iter__(self) -> Iterator[Result]:
        return (self[index] for index in range(len(self)))

    @overload
    def __getitem__(self, index: slice | Array | list[int]) -> Results: ...
    @overload
    def __getitem__(self, index: int | np.integer) -> Result: ...
    def __getitem__(self, index: SupportsIndex | slice | Array | list[int]) -> Result | Results:
        line_starts, history_starts = self._starts
        if isinstance(index, slice | np.ndarray | list):
            lines = _ranges(line_starts[index], self.line_count[index])
            history = _ranges(history_starts[index], self._history_count[index])
            chosen = (
                self._integers[index],
                self._norms[index],
                self._lines[lines],
                self._amplitudes[lines],
                self._history[history],
            )
            return Results(chosen, *self._kind)

        at = operator.index(index)
        status, cause, count, iterations = self._integers[at].tolist()
        own = slice(line_starts[at], line_starts[at] + count)
        omega, omega_std, amplitude_std = self._lines[own].T.copy()
        return Result(
            omega,
            self._amplitudes[own].copy(),
            omega_std,
            amplitude_std,
            _core.status_name(status),
            _core.cause_text(cause),
            float(self.noise_std[at]),
            float(self.residual_norm[at]),
            iterations,
            self._history[history_starts[at] :][: self._history_count[at]].copy(),
            *self._kind[1:],
        )

    def __repr__(self) -> str:
        if not len(self):
            return "Results: no problems"
        tally = np.bincount(self._integers[:, 0])
        states = ", ".join(
            f"{n} {name}" for name, n in zip(_STATUS_NAMES, tally, strict=False) if n
        )
        counts = f"{self.line_count.min()} to {self.line_count.max()} lines each"
        return f"Results: {len(self)} problems ({states}), {counts}"

    def plot(self, *, sample_rate: float = 1, ax: Axes | None = None) -> Axes:
        """Draws each line's frequency against the number of its problem."""
        from ._plot import plot_results

        return plot_results(self, sample_rate, ax)
