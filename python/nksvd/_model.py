"""Which fields a model has, by the library's table, and how lines cross to the library."""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np

from . import _core
from ._aperture import Aperture, Elements, sampling_of
from ._arguments import Array

# The columns of a line as the library takes it: omega, omega_std and snr_db, then a LineShape.
COLUMNS = 15
OMEGA = [0, 3, 4]
NAMED = {"decay": 10, "drift": 12, "origin": 14}
SHAPE_COLUMNS = COLUMNS - 3

SampleRate = float | tuple[float, ...] | None


class Field(NamedTuple):
    name: str
    each: str
    columns: str
    type: str
    unit: str
    help: str
    source: str
    """The packed arrays have it, or hold it by name, or it is derived from them."""


FIELDS = {row[0]: Field(*row) for row in _core.fields()}
_ALWAYS = ("status", "cause", "line_count", "noise_std", "omega", "frequency", "warnings", "noise")


TYPES = {
    "real": "f8",
    "complex": "c16",
    "integer": "i4",
    "code": "<U64",
    "codes": "<U64",
    "truth": "?",
}
LENGTHS = {"degree": "trend_degree", "diffuse": "diffuse_count", "jump": "jump_count"}
"""For each kind of list, the field that counts its rows."""


def blank(name: str, rows: int, snapshots: int | None) -> Array:
    """The rows of a named field where nothing was found."""
    field = FIELDS[name]
    tail = (snapshots,) if snapshots and field.columns == "snapshots" else ()
    return np.full((rows, *tail), np.nan if field.type == "real" else 0, TYPES[field.type])


def typed(name: str, values: Array, snapshots: int | None) -> Array:
    """The library keeps every named field in doubles."""
    kind = TYPES[FIELDS[name].type]
    if values.dtype == kind:
        return values
    if kind != "c16":
        return values.astype(kind)
    return values.view(kind).reshape((-1, snapshots) if snapshots else -1)


class Model(NamedTuple):
    axes: int = 1
    decay: bool = False
    drift: bool = False
    elements: Elements = ()
    fields: tuple[str, ...] = ()
    """As the option has them."""
    assumed: tuple[tuple[str, Any], ...] = ()
    """The other options on which its fields, or the advice of a warning, depend."""
    aperture: Aperture = Aperture()

    @property
    def is_array(self) -> bool:
        return bool(self.elements or self.aperture.table)

    @property
    def options(self) -> dict[str, Any]:
        return {"decay": self.decay, "drift": self.drift, **dict(self.assumed)}

    @property
    def shaped(self) -> bool:
        return self.axes > 1 or self.decay or self.drift


STEADY = Model()


@functools.lru_cache(maxsize=16)
def sampling_like(model: Model) -> _core.Sampling:
    """One that agrees with the model in all that fields depend on."""
    if model.is_array:
        return sampling_of(model.elements, model.aperture)
    return _core.Sampling.grid([1] * model.axes)


def tabulator(
    model: Model, names: tuple[str, ...], snapshots: int | None = None, rate: SampleRate = None
) -> _core.Tabulator:
    options = model.options | {"sample_rate": rate or 1, "fields": names}
    return _core.Tabulator(sampling_like(model), options, snapshots)


@functools.lru_cache(maxsize=16)
def chosen(model: Model) -> tuple[str, ...]:
    """The fields that its results have. Raises ValueError if one is asked for in vain."""
    names = tabulator(model, model.fields).names()
    span = ("trend_first", "trend_last") if "trend" in names else ()
    epoch = () if model.options.get("epoch") is None else ("epoch",)
    return tuple(dict.fromkeys([*_ALWAYS, *names, *span, *epoch]))


@functools.lru_cache(maxsize=16)
def left_out(model: Model) -> dict[str, None]:
    """The named fields that it lacks, as opposed to having them blank."""
    named = (name for name, field in FIELDS.items() if field.source == "named")
    return dict.fromkeys(name for name in named if name not in chosen(model))


def advice(model: Model, code: str) -> str:
    return _core.advise(code, sampling_like(model), model.options)


@functools.lru_cache(maxsize=16)
def for_one_problem(model: Model, snapshots: int | None, rate: SampleRate) -> _core.Tabulator:
    # A Result works those two out from omega.
    names = [name for name in chosen(model) if name not in ("frequency", "line_count")]
    return tabulator(model, tuple(n for n in names if FIELDS[n].source != "named"), snapshots, rate)
