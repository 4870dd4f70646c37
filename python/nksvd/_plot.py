from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments

try:
    from matplotlib import pyplot
    from matplotlib.axes import Axes
except ImportError as error:
    raise ImportError("plotting needs Matplotlib: pip install 'nksvd[plot]'") from error

if TYPE_CHECKING:
    from ._arguments import Array
    from ._results import Result, Results

_COLOUR = "#c8401e"


def _frequency_label(sample_rate: float) -> str:
    return f"frequency ({'cycles/sample' if sample_rate == 1 else 'Hz'})"


def _periodogram(result: Result, y: ArrayLike, positions: ArrayLike | None) -> tuple[Array, Array]:
    """Omega, and the amplitude that a lone line would need. Positions go to a fine lattice."""
    samples = _arguments.samples(y)
    samples = samples.reshape(len(samples), -1)[:, :64]
    at = (
        np.arange(len(samples))
        if positions is None
        else _arguments.shaped("positions", positions, 1, float)
    )
    if len(at) != len(samples):
        raise ValueError("positions must have an entry for each sample of y")
    low, high = result.band
    step = np.pi / max(-low, high) / (1 if positions is None else 8)
    sites = np.rint((at - at.min()) / step).astype(np.intp)
    size = 1 << int(np.log2(max(4 * sites.max(), 4096)) + 1)
    power = np.zeros(size)
    for column in samples.T:
        lattice = np.zeros(size, complex)
        np.add.at(lattice, sites, np.nan_to_num(column))
        power += np.abs(np.fft.fft(lattice) / max(np.isfinite(column).sum(), 1)) ** 2
    omega = np.fft.fftshift(np.fft.fftfreq(size, step / (2 * np.pi)))
    amplitude = np.fft.fftshift(np.sqrt(power / samples.shape[1])) * (2 if result.real else 1)
    shown = (omega >= (max(low, 0) if result.real else low)) & (omega <= high)
    return omega[shown], amplitude[shown]


def plot_result(
    result: Result,
    y: ArrayLike | None,
    positions: ArrayLike | None,
    sample_rate: float,
    ax: Axes | None,
) -> Axes:
    ax = ax or pyplot.subplots()[1]
    if y is not None:
        omega, amplitude = _periodogram(result, y, positions)
        ax.plot(omega / (2 * np.pi) * sample_rate, amplitude, color="0.6", linewidth=0.8)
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
