"""Monte Carlo runs: trials that are made, solved and scored on one back end."""

from __future__ import annotations

from typing import Any, NamedTuple

from . import _arguments, _core
from ._arguments import Array
from ._estimator import Estimator, Progress
from ._simulate import Scenario, plain_scenario, simulate


class Scores(NamedTuple):
    """Each has an entry for each trial. RSNR is NaN where there are no true lines."""

    rsnr_db: Array
    frequency_error: Array
    success: Array


def monte_carlo(
    scenario: Scenario,
    trials: int,
    *,
    seed: int = 0,
    first: int = 0,
    known_noise: bool = True,
    progress: Progress | None = None,
    **options: Any,
) -> Scores:
    """The scores of the trials that `simulate` would make. On a GPU, only they cross the bus.

    The estimator is told the scenario's sampling and model. The other keywords are an Estimator's,
    and take the place of those.
    """
    if progress is not None and not callable(progress):
        raise TypeError("progress must be callable")
    none = simulate(scenario, 0, seed=seed, first=first)
    told: dict[str, Any] = none.sampling | {"positions": None}
    if known_noise:
        told["noise_std"] = none.noise_std
    call = Estimator(**told | options)._prepare(
        none.samples, none.positions, None, None, True, False
    )
    count = _arguments.integer("trials", trials, bits=62, signed=False)
    rows = call.solver.monte_carlo(plain_scenario(scenario)[0], count, seed, first, progress)
    return Scores(rows[:, 0], rows[:, 1], rows[:, 2].astype(bool))


def frequency_bound(scenario: Scenario, *, seed: int = 0) -> float:
    """The root of the mean `frequency_error` at the Cramér-Rao bound, over the first trials."""
    seed = _arguments.integer("seed", seed, bits=64, signed=False)
    return _core.frequency_bound(plain_scenario(scenario)[0], seed)
