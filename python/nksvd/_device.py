"""Arrays in a GPU's memory, which come and go by DLPack."""

from __future__ import annotations

import contextlib
import sys
from typing import Any

from . import _core, _model
from ._model import Model

_DLPACK_CUDA = 2


def export(array: Any, device: int, stream: int) -> object:
    """Asks for the array to be ready on our stream; DLPack calls the default one 1."""
    with _made_current(array, device):
        return array.__dlpack__(stream=stream or 1)


def _made_current(array: Any, device: int) -> contextlib.AbstractContextManager[object]:
    """PyTorch and CuPy export only from their current device."""
    libraries = {kind.__module__.partition(".")[0] for kind in type(array).__mro__}
    scope: contextlib.AbstractContextManager[object] = contextlib.nullcontext()
    if "torch" in libraries:
        scope = sys.modules["torch"].cuda.device(device)
    elif "cupy" in libraries:
        scope = sys.modules["cupy"].cuda.Device(device)
    return scope


class DeviceArray:
    """For `torch.from_dlpack`, `cupy.from_dlpack` and the like, which share its memory."""

    def __init__(
        self, owner: _core.DeviceResults, array: str, column: int, shape: tuple[int, ...]
    ) -> None:
        self._owner, self._place = owner, (array, column)
        self.shape = shape

    def __dlpack_device__(self) -> tuple[int, int]:
        return _DLPACK_CUDA, self._owner.device()

    def __dlpack__(self, *, copy: bool | None = None, **_: object) -> object:
        """The values are complete, so any stream may read them at once."""
        if copy:
            raise BufferError("nksvd cannot copy an array on a GPU")
        exported = self._owner.export(*self._place)
        return exported.__dlpack__() if hasattr(exported, "__dlpack__") else exported


class DeviceResults:
    """The answers to a batch, left on the GPU as DeviceArrays named as in Results.

    Those by line are (B, K), with K the most lines that a problem may have, and `amplitude` is
    (B, K, T). Entries past a problem's `line_count` are unspecified. `status`, `warnings` and
    `noise` are codes. On several axes, the further ones are `omega_1`, `omega_std_1` and so on.
    """

    def __init__(self, owner: _core.DeviceResults, model: Model) -> None:
        shape = owner.shape()

        def array(name: str, column: int, axes: int) -> DeviceArray:
            return DeviceArray(owner, name, column, shape[:axes])

        self.status = array("integers", 0, 1)
        self.line_count = array("integers", 2, 1)
        self.iterations = array("integers", 3, 1)
        self.noise_std = array("norms", 0, 1)
        self.residual_norm = array("norms", 1, 1)
        self.warnings = array("diagnoses", 0, 1)
        self.noise = array("diagnoses", 1, 1)
        self.outlier_count = array("diagnoses", 2, 1)
        self.omega = array("lines", 0, 2)
        self.omega_std = array("lines", 1, 2)
        self.amplitude_std = array("lines", 2, 2)
        self.snr_db = array("details", 0, 2)
        self.amplitude = array("amplitudes", 0, 3)
        columns = {name: _model.NAMED[name] for name in model.changes}
        columns |= {"origin": _model.NAMED["origin"]} if columns else {}
        for axis in range(1, model.axes):
            columns[f"omega_{axis}"] = _model.OMEGA[axis]
            columns[f"omega_std_{axis}"] = _model.OMEGA_STD[axis]
        first = _model.COLUMNS - _model.SHAPE_COLUMNS
        for name, column in columns.items():
            setattr(self, name, array("shapes", column - first, 2))

    def __len__(self) -> int:
        return self.status.shape[0]
