"""The answer to one problem."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _core
from ._arguments import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

_ALL_FLAGS = 2**32 - 1


def _with_keywords(advice: str) -> str:
    """The library's advice names the program's flags."""
    advice = advice.replace(", with --frame", "").replace("--noise auto", "`noise='auto'`")
    return re.sub(r"--([a-z-]+)", lambda flag: f"`{flag[1].replace('-', '_')}`", advice)


_WARNINGS = {code: _with_keywords(text) for code, text in _core.warnings(_ALL_FLAGS) if text}
_NOISE_TRAITS = dict(_core.noise_traits(_ALL_FLAGS))


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """The lines of one problem, by ascending omega.

    `amplitude` is (K) if the samples had no snapshot axis, else (K, T). Likewise `outliers`
    holds the indices of samples, or rows of (sample, snapshot). `warnings` and `noise` hold short
    codes, which `remarks` spells out.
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
    snr_db: Array = field(default_factory=lambda: np.empty(0))
    warnings: tuple[str, ...] = ()
    noise: tuple[str, ...] = ()
    outliers: Array = field(default_factory=lambda: np.empty(0, np.int32))
    band_is_guess: bool = False

    def __post_init__(self) -> None:
        if not len(self.snr_db):
            object.__setattr__(self, "snr_db", np.full(len(self.omega), np.nan))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Format version 1 lacks the fields that have defaults."""
        vars(self).update(vars(Result(**state)))

    @property
    def frequency(self) -> Array:
        """In cycles a unit of position."""
        return self.omega / (2 * np.pi)

    @property
    def magnitude(self) -> Array:
        """The root mean square of each line's |amplitude|."""
        size: Array = np.abs(self.amplitude)
        return size if size.ndim == 1 else np.hypot.reduce(size, axis=1) / np.sqrt(size.shape[1])

    @property
    def remarks(self) -> list[str]:
        """What was learnt of the noise, and each warning with the keyword that helps."""
        found = [f"noise: {_NOISE_TRAITS[code]}" for code in self.noise]
        if self.band_is_guess:
            found.append("band: a guess, as the positions are uneven; `band` sets another")
        return found + [f"warning, {code}: {_WARNINGS[code]}" for code in self.warnings]

    def __len__(self) -> int:
        return len(self.omega)

    def __repr__(self) -> str:
        lines = f"{len(self)} line{'s' * (len(self) != 1)}"
        state = f"{self.status}: {self.cause}" if self.cause else self.status
        text = f"Result: {lines}, noise_std {self.noise_std:.3g}, {state}"
        if len(self):
            text += f"\n{'omega':>14} {'+-':>8} {'frequency':>14} {'|amplitude|':>12} {'+-':>8}"
            text += f" {'SNR (dB)':>9}"
        columns = (self.omega, self.omega_std, self.frequency, self.magnitude, self.amplitude_std)
        for row in list(zip(*columns, self.snr_db, strict=True))[:20]:
            text += "\n{:14.7g} {:8.2g} {:14.7g} {:12.5g} {:8.2g} {:9.1f}".format(*row)
        more = [f"and {len(self) - 20} more"] if len(self) > 20 else []
        return "\n  ".join([text, *more, *self.remarks])

    def plot(
        self,
        y: ArrayLike | None = None,
        positions: ArrayLike | None = None,
        *,
        errors: ArrayLike | None = None,
        sample_rate: float = 1,
        ax: Axes | None = None,
    ) -> Axes:
        """Draws the lines, over the periodogram and the noise floor if the samples are given."""
        from ._plot import plot_result

        return plot_result(self, y, positions, errors, sample_rate, ax)
