"""Files saved by MATLAB, SigMF's tools and an RTL-SDR, against their published contents.

They are not ours to ship, so $NKSVD_PUBLIC_FILES names their folder. They come from the
repositories JuliaIO/MAT.jl (mat/), sigmf/SigMF (sigmf/) and antirez/dump1090 (modes1.bin).
"""

import os
from pathlib import Path

import numpy as np
import pytest

FOLDER = Path(os.environ.get("NKSVD_PUBLIC_FILES", "")).resolve()
pytestmark = pytest.mark.skipif(
    "NKSVD_PUBLIC_FILES" not in os.environ, reason="NKSVD_PUBLIC_FILES names no folder"
)


@pytest.mark.parametrize("version", ["v6", "v7", "v7.3"])
@pytest.mark.parametrize(
    ("file", "variable", "values"),
    [
        ("complex", "imaginary", [1, -1, 1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j, 1j]),
        ("array", "a2x2", [[1.0, 3.0], [4.0, 2.0]]),
    ],
)
def test_matlab(program, version, file, variable, values):
    np.save("known.npy", values)
    path = FOLDER / "mat" / f"{file}_{version}.mat"
    found = program.one(path, "--variable", variable, "--lines", 1)
    assert found == program.one("known.npy", "--lines", 1)
    assert found["residual_norm"] > 0


def same_frames(program, samples, *words):
    """The frames and the samples left over give the exact length."""
    np.save("known.npy", samples)
    flags = ["--frame", 1001, "--lines", 1]
    frames = program.records(*words, *flags)
    known = program.records("known.npy", *flags)
    assert len(frames) == len(samples) // 1001
    for field in ("omega", "amplitude", "residual_norm"):
        assert [frame[field] for frame in frames] == [frame[field] for frame in known]
    assert f"last {len(samples) % 1001} samples" in program.complaint(*words, *flags, status=0)
    return frames


def test_sigmf(program):
    path = FOLDER / "sigmf" / "sigmf_logo.sigmf-data"
    samples = np.fromfile(path, "<i2").reshape(288_000, 2) / np.float32(32768)
    frames = same_frames(program, samples, path)
    assert frames[1]["time"] == pytest.approx(1001 / 48_000)


def test_rtl_sdr(program):
    path = FOLDER / "modes1.bin"
    parts = (np.fromfile(path, np.uint8).reshape(356_868, 2) - np.float32(127.5)) / 128
    same_frames(program, parts.view(np.complex64)[:, 0], path, "--input-format", "cu8")
