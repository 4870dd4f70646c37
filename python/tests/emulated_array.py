"""Estimates from an array in the emulated device's memory, which the host cannot read."""

import ctypes
import sys

import nksvd
import numpy as np

runtime = ctypes.CDLL(sys.argv[1])


class DeviceArray:
    """Exports NumPy's own DLPack record, with the address and the device changed."""

    def __init__(self, host):
        self.host, self.shape, self.address = host, host.shape, ctypes.c_void_p()
        size = ctypes.c_size_t(host.nbytes)
        assert runtime.cudaMalloc(ctypes.byref(self.address), size) == 0
        assert (
            runtime.cudaMemcpyAsync(self.address, ctypes.c_void_p(host.ctypes.data), size, 1, None)
            == 0
        )

    def __dlpack_device__(self):
        return 2, 0

    def __dlpack__(self, stream):
        assert stream == 1
        capsule = self.host.__dlpack__()
        pointer_of = ctypes.pythonapi.PyCapsule_GetPointer
        pointer_of.restype, pointer_of.argtypes = (
            ctypes.c_void_p,
            [ctypes.py_object, ctypes.c_char_p],
        )
        tensor = pointer_of(capsule, b"dltensor")
        ctypes.c_void_p.from_address(tensor).value = self.address.value
        ctypes.c_int32.from_address(tensor + 8).value = 2
        return capsule


trials = nksvd.simulate(nksvd.Scenario(), 3)
estimator = nksvd.Estimator(length=64)
found = estimator.estimate(DeviceArray(trials.samples), DeviceArray(trials.positions))
print(estimator.execution.backend, np.allclose(found.omega, trials.truth.omega, atol=0.01))
