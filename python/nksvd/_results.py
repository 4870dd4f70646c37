"""The answers to a batch."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, SupportsIndex, overload

import numpy as np

from . import _core, _model
from ._arguments import Array
from ._model import STEADY, Model
from ._result import Result
from ._timeline import Timeline

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

__all__ = ["Result", "Results"]  # Pickles of format version 1 look for both here.

_STATUS_NAMES = np.array([_core.status_name(code) for code in range(5)])
CODES_TYPE = "<U64"


def _ranges(starts: Array, counts: Array) -> Array:
    """The indices of consecutive runs, end to end."""
    within: Array = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return within + np.repeat(starts, counts).astype(np.intp)


def _codes(bits: Array, describe: Callable[[int], list[tuple[str, str]]]) -> Array:
    distinct, which = np.unique(bits, return_inverse=True)
    texts = [" ".join(code for code, _ in describe(flags)) for flags in distinct.tolist()]
    return np.take(np.array(texts, CODES_TYPE), which)


class _ModelField:
    """An array by line that only some models have. It is None for the others."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, results: Results | None, owner: type) -> Array | None:
        if results is None or self._name not in results._model_fields:
            return None
        return results._padded(results._model_fields[self._name], results.line_count)


class Results:
    """The answers to a batch, as arrays. Index it for one Result, or slice it.

    Arrays by line are (B, K), with K the most lines in any problem, and NaN where there are fewer.
    """

    decay = _ModelField()
    decay_std = _ModelField()
    drift = _ModelField()
    drift_std = _ModelField()
    azimuth_deg = _ModelField()
    elevation_deg = _ModelField()
    azimuth_std_deg = _ModelField()
    elevation_std_deg = _ModelField()

    def __init__(
        self,
        packed: Sequence[Array],
        snapshots: int | None,
        real: bool,
        band: Any,
        band_is_guess: bool = False,
        model: tuple[Any, ...] = STEADY,
        sample_rate: float | tuple[float, ...] | None = None,
        timeline: Timeline | None = None,
    ) -> None:
        """Made by the estimator, from all the problems' lines end to end.

        Pickles of format version 1 have only the first five arrays.
        """
        integers, norms, lines, amplitudes, history, *later = packed
        self._integers = integers.reshape(-1, 4)
        self._norms = norms.reshape(-1, 2)
        self._lines = lines.reshape(-1, 3)
        self._amplitudes = amplitudes.reshape((-1,) if snapshots is None else (-1, snapshots))
        self._history = history
        snr_db, diagnoses, outliers, shapes = later or (
            np.full(len(self._lines), np.nan),
            np.zeros((len(self._integers), 3), np.int32),
            np.empty(0, np.int32),
            np.empty(0),
        )
        self._snr_db = snr_db
        self._diagnoses = diagnoses.reshape(-1, 3)
        self._outliers = outliers.reshape(-1, 2)
        self._shapes = shapes.reshape(-1, _model.SHAPE_COLUMNS)
        self._model = Model(*model)
        self._kind = (snapshots, real, band, band_is_guess, tuple(model), sample_rate, timeline)
        self.sample_rate = sample_rate
        self.line_count: Array = self._integers[:, 2]
        self.iterations: Array = self._integers[:, 3]
        self.outlier_count: Array = self._diagnoses[:, 2]
        self.noise_std: Array = self._norms[:, 0]
        self.residual_norm: Array = self._norms[:, 1]

    def _packed(self) -> tuple[Array, ...]:
        return (
            self._integers,
            self._norms,
            self._lines,
            self._amplitudes,
            self._history,
            self._snr_db,
            self._diagnoses,
            self._outliers,
            self._shapes,
        )

    def __reduce__(self) -> tuple[object, ...]:
        return Results, (self._packed(), *self._kind)

    @staticmethod
    def concatenate(parts: Sequence[Results]) -> Results:
        """One batch from several that had the same sampling and snapshots."""
        if not parts or len({(*part._kind[:3], *part._kind[4:]) for part in parts}) > 1:
            raise ValueError("parts must be one or more Results of the same kind")
        fields = zip(*(part._packed() for part in parts), strict=True)
        return Results([np.concatenate(field) for field in fields], *parts[0]._kind)

    @cached_property
    def _history_count(self) -> Array:
        return self.iterations if self._history.size else np.zeros_like(self.iterations)

    @cached_property
    def _starts(self) -> list[Array]:
        counts = self.line_count, self._history_count, self.outlier_count
        return [np.cumsum(count) - count for count in counts]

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
    def warnings(self) -> Array:
        """For each problem, its codes with spaces between; empty where the model fits."""
        return _codes(self._diagnoses[:, 0], _core.warnings)

    @cached_property
    def noise(self) -> Array:
        """Likewise; empty for white noise."""
        return _codes(self._diagnoses[:, 1], _core.noise_traits)

    @cached_property
    def outliers(self) -> Array:
        """A row for each: its problem, its sample, and its snapshot if there is that axis."""
        rows = np.column_stack(
            [np.repeat(np.arange(len(self)), self.outlier_count), self._outliers]
        )
        return rows[:, :2] if self._kind[0] is None else rows

    @cached_property
    def snr_db(self) -> Array:
        return self._padded(self._snr_db, self.line_count)

    def _rows(self, lines: slice) -> Array:
        """Those lines in the columns of _model.py; steady ones have only the first three."""
        first = [self._lines[lines, :2], self._snr_db[lines, None]]
        return np.hstack([*first, self._shapes[lines]] if self._model.shaped else first)

    @cached_property
    def omega(self) -> Array:
        """(B, K), or (B, K, axes) on several."""
        return self._padded(
            self._model.by_axis(self._rows(slice(None)), _model.OMEGA), self.line_count
        )

    @cached_property
    def omega_std(self) -> Array:
        return self._padded(
            self._model.by_axis(self._rows(slice(None)), _model.OMEGA_STD), self.line_count
        )

    @cached_property
    def _model_fields(self) -> dict[str, Any]:
        return self._model.fields(self._rows(slice(None)), self._kind[0] or 1)

    @property
    def origin(self) -> Array | None:
        """For each problem; NaN where it has no lines."""
        if not (self._model.decay or self._model.drift):
            return None
        origins = np.append(self._rows(slice(None))[:, _model.NAMED["origin"]], np.nan)
        return np.where(self.line_count > 0, origins[self._starts[0]], np.nan)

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
        return self.omega / (2 * np.pi) * np.asarray(self.sample_rate or 1, np.float64)

    def __len__(self) -> int:
        return len(self._integers)

    def __iter__(self) -> Iterator[Result]:
        return (self[index] for index in range(len(self)))

    @overload
    def __getitem__(self, index: slice | Array | list[int]) -> Results: ...
    @overload
    def __getitem__(self, index: int | np.integer) -> Result: ...
    def __getitem__(self, index: SupportsIndex | slice | Array | list[int]) -> Result | Results:
        line_starts, history_starts, outlier_starts = self._starts
        if isinstance(index, slice | np.ndarray | list):
            lines = _ranges(line_starts[index], self.line_count[index])
            history = _ranges(history_starts[index], self._history_count[index])
            chosen = (
                self._integers[index],
                self._norms[index],
                self._lines[lines],
                self._amplitudes[lines],
                self._history[history],
                self._snr_db[lines],
                self._diagnoses[index],
                self._outliers[_ranges(outlier_starts[index], self.outlier_count[index])],
                self._shapes[lines] if self._model.shaped else self._shapes,
            )
            return Results(chosen, *self._kind)

        at = operator.index(index)
        status, cause, count, iterations = self._integers[at].tolist()
        own = slice(line_starts[at], line_starts[at] + count)
        rows = self._rows(own)
        warnings, noise, outlier_count = self._diagnoses[at].tolist()
        outliers = self._outliers[outlier_starts[at] :][:outlier_count].copy()
        snapshots, real, band, band_is_guess, _, sample_rate, timeline = self._kind
        added = self._model.fields(rows, snapshots or 1)
        if count and (self._model.decay or self._model.drift):
            added["origin"] = float(rows[0, _model.NAMED["origin"]])
        if self._model.elements:
            symmetry = _model.array_sampling(self._model.elements).symmetry()
            added["symmetry"], added["symmetry_remark"] = symmetry
        return Result(
            self._model.by_axis(rows, _model.OMEGA),
            self._amplitudes[own].copy(),
            self._model.by_axis(rows, _model.OMEGA_STD),
            self._lines[own, 2].copy(),
            _core.status_name(status),
            _core.cause_text(cause),
            float(self.noise_std[at]),
            float(self.residual_norm[at]),
            iterations,
            self._history[history_starts[at] :][: self._history_count[at]].copy(),
            real,
            band,
            self._snr_db[own].copy(),
            tuple(code for code, _ in _core.warnings(warnings)),
            tuple(code for code, _ in _core.noise_traits(noise)),
            outliers[:, 0] if snapshots is None else outliers,
            band_is_guess,
            sample_rate=sample_rate,
            timeline=timeline,
            **added,
        )

    def __repr__(self) -> str:
        if not len(self):
            return "Results: no problems"
        tally = np.bincount(self._integers[:, 0])
        states = ", ".join(
            f"{n} {name}" for name, n in zip(_STATUS_NAMES, tally, strict=False) if n
        )
        counts = f"{self.line_count.min()} to {self.line_count.max()} lines each"
        warned = np.count_nonzero(self._diagnoses[:, 0])
        doubts = f", {warned} with warnings" if warned else ""
        return f"Results: {len(self)} problems ({states}), {counts}{doubts}"

    def plot(self, *, sample_rate: ArrayLike | None = None, ax: Axes | None = None) -> Axes:
        """Draws each line's frequency against the number of its problem, or all on one map."""
        from . import _plot  # Matplotlib is optional.

        found = np.arange(self.omega.shape[1]) < self.line_count[:, None]
        azimuth, elevation = self.azimuth_deg, self.elevation_deg
        if azimuth is not None and elevation is not None:
            return _plot.plot_directions(azimuth[found], elevation[found], np.empty((0, 2)), ax)
        rates = (self.sample_rate or 1) if sample_rate is None else sample_rate
        if self.omega.ndim == 3:
            return _plot.plot_map(self.omega[found], None, None, None, rates, ax)
        return _plot.plot_tracks(np.nonzero(found)[0], self.omega[found], rates, ax)
