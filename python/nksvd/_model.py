"""What a line has beyond one steady frequency, and how that crosses to and from the library."""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np

from . import _core
from ._arguments import Array

# The columns of a line as the library takes it: omega, omega_std and snr_db, then a LineShape.
COLUMNS = 15
OMEGA = [0, 3, 4]
OMEGA_STD = [1, 5, 6]
SNR_DB = 2
NAMED = {"decay": 10, "decay_std": 11, "drift": 12, "drift_std": 13, "origin": 14}
SHAPE_COLUMNS = COLUMNS - 3

ANGLES = ("azimuth_deg", "elevation_deg", "azimuth_std_deg", "elevation_std_deg")

Elements = tuple[tuple[float, ...], ...]


def as_elements(array: Array) -> Elements:
    return tuple(tuple(row) for row in array.tolist())


@functools.lru_cache(maxsize=4)
def array_sampling(elements: Elements) -> _core.Sampling:
    return _core.Sampling.array(np.array(elements, float))


class Model(NamedTuple):
    axes: int = 1
    decay: bool = False
    drift: bool = False
    elements: Elements = ()

    @property
    def shaped(self) -> bool:
        return self.axes > 1 or self.decay or self.drift

    @property
    def changes(self) -> list[str]:
        """The names of the fields that a decay and a drift add to each line."""
        return ["decay", "decay_std"] * self.decay + ["drift", "drift_std"] * self.drift

    def by_axis(self, rows: Array, columns: list[int]) -> Array:
        """(K) on one axis, else (K, axes)."""
        return rows[:, columns[0]].copy() if self.axes == 1 else rows[:, columns[: self.axes]]

    def fields(self, rows: Array, snapshots: int) -> dict[str, Any]:
        """What this model adds to lines with these columns, by the names of a Result's fields."""
        found: dict[str, Any] = {name: rows[:, NAMED[name]].copy() for name in self.changes}
        if not self.elements:
            return found
        array = array_sampling(self.elements)
        amplitude = np.zeros((len(rows), snapshots), complex)
        counts, angles = _core.directions(array, (amplitude, np.ascontiguousarray(rows)))
        angles = angles.reshape(-1, len(ANGLES))
        starts = np.cumsum(counts) - counts
        candidates = tuple(angles[at : at + n, :2] for at, n in zip(starts, counts, strict=True))
        found |= dict(zip(ANGLES, angles[starts].T, strict=True))
        return found | {"direction_candidates_deg": candidates}


STEADY = Model()
