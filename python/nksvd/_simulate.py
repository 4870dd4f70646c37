from __future__ import annotations

from dataclasses import astuple, dataclass
from typing import Any

import numpy as np

from . import _arguments, _core
from ._arguments import Array
from ._results import Results


@dataclass(frozen=True)
class Scenario:
    """An experiment of the paper's kind. The fields are those of nksvd::Scenario in C++."""

    lines: int = 3
    samples: int = 32
    length: int = 64
    snapshots: int = 1
    psnr_db: float = 20
    pair_spacing: float = 0
    dense: bool = False
    coherent: bool = False

    def __post_init__(self) -> None:
        for name in ("lines", "samples", "length", "snapshots"):
            _arguments.integer(name, getattr(self, name))
        for name in ("psnr_db", "pair_spacing"):
            _arguments.number(name, getattr(self, name))


@dataclass(frozen=True, eq=False)
class Trials:
    scenario: Scenario
    samples: Array
    """(B, M, T)"""
    positions: Array | None
    sensing: Array | None
    noise_std: float
    truth: Results

    @property
    def sampling(self) -> dict[str, Any]:
        """The keywords that tell `estimate` where the samples were taken."""
        return {
            "positions": self.positions,
            "sensing": self.sensing,
            "length": self.scenario.length,
        }


def simulate(scenario: Scenario, trials: int = 1, *, seed: int = 0, first: int = 0) -> Trials:
    """Trials `first` to `first + trials - 1`. Each depends only on the seed and its number."""
    if not isinstance(scenario, Scenario):
        raise TypeError("scenario must be a nksvd.Scenario")
    *numbers, dense, coherent = astuple(scenario)
    samples, positions, sensing, noise_std, omega, amplitude = _core.simulate(
        _core.Scenario(*numbers, bool(dense), bool(coherent)),
        _arguments.integer("trials", trials, signed=False),
        _arguments.integer("seed", seed, bits=64, signed=False),
        _arguments.integer("first", first, bits=63, signed=False),
    )
    packed = (
        np.tile(np.array([0, 0, scenario.lines, 0], np.int32), trials),
        np.tile([noise_std, 0], trials),
        np.column_stack([omega, 0 * omega, 0 * omega]),
        amplitude,
        np.empty(0),
    )
    subset = not scenario.dense and scenario.samples < scenario.length
    return Trials(
        scenario,
        samples.reshape(trials, scenario.samples, scenario.snapshots),
        positions.reshape(trials, scenario.samples) if subset else None,
        sensing.reshape(scenario.samples, scenario.length) if scenario.dense else None,
        noise_std,
        Results(packed, scenario.snapshots, False, (-np.pi, np.pi)),
    )
