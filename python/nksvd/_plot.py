from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments
from ._analysis import residual

try:
    from matplotlib import pyplot
    from matplotlib.axes import Axes
except ImportError as error:
    raise ImportError("plotting needs Matplotlib: pip install 'nksvd[plot]'") from error

if TYPE_CHECKING:
    from ._arguments import Array
    from ._result import Result
    from ._results import Results

_COLOUR = "#c8401e"
_FLOOR_BINS = 6


def _frequency_label(sample_rate: float) -> str:
    return f"frequency ({'cycles/sample' if sample_rate == 1 else 'Hz'})"


def _without(result: Result, chosen: Array, y: Array, at: Array) -> Array:
    """The samples less the chosen lines, with the outliers missing: (M, T)."""
    rest = residual(y, (result.omega[chosen], result.amplitude[chosen]), positions=at)
    rest[tuple(result.outliers.T) if rest.ndim == 2 else result.outliers] = np.nan
    return rest.reshape(len(rest), -1)[:, :64]


def _periodogram(
    result: Result, samples: Array, at: Array, weight: Array, oversampling: int
) -> tuple[Array, Array]:
    """Omega, and the amplitude that a lone line would need. Positions go to a fine lattice."""
    low, high = result.band
    step = np.pi / max(-low, high) / oversampling
    sites = np.rint((at - at.min()) / step).astype(np.intp)
    size = 1 << int(np.log2(max(4 * sites.max(), 4096)) + 1)
    power = np.zeros(size)
    for column in samples.T:
        lattice = np.zeros(size, complex)
        np.add.at(lattice, sites, np.nan_to_num(column * weight))
        power += np.abs(np.fft.fft(lattice) / (np.nansum(weight[np.isfinite(column)]) or 1)) ** 2
    omega = np.fft.fftshift(np.fft.fftfreq(size, step / (2 * np.pi)))
    amplitude = np.fft.fftshift(np.sqrt(power / samples.shape[1])) * (2 if result.real else 1)
    shown = (omega >= (max(low, 0) if result.real else low)) & (omega <= high)
    return omega[shown], amplitude[shown]


def _smoothed(amplitude: Array, reach: int) -> Array:
    """The rms over so many points on either side."""
    sums = np.r_[0, np.cumsum(amplitude**2)]
    first = np.maximum(np.arange(len(amplitude)) - reach, 0)
    last = np.minimum(np.arange(len(amplitude)) + reach + 1, len(amplitude))
    smooth: Array = np.sqrt((sums[last] - sums[first]) / (last - first))
    return smooth


def _draw_samples(
    ax: Axes,
    result: Result,
    y: Array,
    positions: ArrayLike | None,
    errors: ArrayLike | None,
    sample_rate: float,
) -> None:
    """The periodogram less any offset, whose leakage would hide the rest, and the noise floor."""
    at = (
        np.arange(len(y))
        if positions is None
        else _arguments.shaped("positions", positions, 1, float)
    )
    if len(at) != len(y):
        raise ValueError("positions must have an entry for each sample of y")
    weight = np.ones(len(y)) if errors is None else _arguments.errors(errors, y.shape[:1]) ** -2
    bins = np.ptp(at) / (2 * np.pi)  # In a unit of omega.

    def spectrum(chosen: Array) -> tuple[Array, Array]:
        rest = _without(result, chosen, y, at)
        return _periodogram(result, rest, at, weight, 1 if positions is None else 8)

    omega, amplitude = spectrum(np.abs(result.omega) * bins < 0.25)
    frequency = omega / (2 * np.pi) * sample_rate
    ax.plot(frequency, amplitude, color="0.6", linewidth=0.8)
    numbers = np.clip(np.ptp(omega) * bins, 1, len(y))
    share = _FLOOR_BINS / numbers if "coloured" in result.noise else 1
    floor = _smoothed(spectrum(np.full(len(result), True))[1], int(share * len(omega)))
    ax.fill_between(frequency, floor, color="#1f6fb4", alpha=0.4, zorder=2, label="noise floor")


def plot_result(
    result: Result,
    y: ArrayLike | None,
    positions: ArrayLike | None,
    errors: ArrayLike | None,
    sample_rate: float,
    ax: Axes | None,
) -> Axes:
    ax = ax or pyplot.subplots()[1]
    if y is not None:
        samples = _arguments.samples(y)
        samples = samples.reshape(len(samples), *result.amplitude.shape[1:])
        _draw_samples(ax, result, samples, positions, errors, sample_rate)
    ax.vlines(result.frequency * sample_rate, 0, result.magnitude, color=_COLOUR)
    ax.plot(result.frequency * sample_rate, result.magnitude, "o", color=_COLOUR, markersize=4)
    ax.set(xlabel=_frequency_label(sample_rate), ylabel="amplitude")
    ax.set_ylim(bottom=0)
    return ax


def plot_results(results: Results, sample_rate: float, ax: Axes | None) -> Axes:
    ax = ax or pyplot.subplots()[1]
    problem, line = np.nonzero(~np.isnan(results.omega))
    ax.plot(
        problem, results.frequency[problem, line] * sample_rate, ".", color=_COLOUR, markersize=3
    )
    ax.set(xlabel="problem", ylabel=_frequency_label(sample_rate))
    return ax
