import json
from pathlib import Path

import numpy as np
import pytest


@pytest.mark.parametrize(
    "flags",
    [
        [],
        ["--dense"],
        ["--scenario", "snapshots"],
        ["--trials", 5],
        ["--lines", 2, "--scenario", "crowded"],
    ],
)
def test_a_simulated_scene_is_estimated_as_it_says(program, flags):
    done = program.run("simulate", "-o", "scene", *flags)
    records = program.records(*done.stderr.decode().split("nksvd estimate ")[1].split())
    truths = [json.loads(line) for line in Path("scene/truth.jsonl").read_text().splitlines()]
    for record, truth in zip(records, truths, strict=True):
        assert record["omega"] == pytest.approx(truth["omega"], abs=0.01)
    assert "--lines" not in flags or (len(truth["omega"]), round(truth["noise_std"], 2)) == (
        2,
        0.32,
    )


def test_the_shape_as_read_is_shown_and_can_be_transposed(program, signal, same_lines):
    matrix = np.column_stack([signal, 1j * signal, -signal])
    np.save("y.npy", matrix.T)
    assert "(3, 96) as 3 samples x 96 snapshots" in program.complaint("y.npy", status=0)
    same_lines(program.one("y.npy", "--transpose"), matrix)
    np.save("y.npy", matrix.T[None])
    same_lines(program.one("y.npy", "--transpose"), matrix)
    np.save("y.npy", matrix)
    same_lines(program.records("y.npy", "--transpose", "--batch")[2], -signal)


def test_the_unambiguous_band_is_stated(program, signal):
    np.save("y.npy", signal)
    np.save("at.npy", 1.982e9 + 1000 * np.arange(96))
    assert "-0.0005 to 0.0005" in program.complaint("y.npy", "--positions", "at.npy", status=0)
    record = program.one("y.npy", "--positions", "at.npy", "--band", 0, 0.0004, "--lines", 1)
    assert (record["band"], record["frequency"]) == (
        pytest.approx([0, 0.0004]),
        pytest.approx([1.1e-4], abs=1e-6),
    )


def test_a_bad_problem_is_named_and_the_rest_are_solved(program, signal):
    np.save("y.npy", [signal, signal + np.inf, signal])
    records = program.records("y.npy", "--batch")
    assert [record["status"] for record in records] == ["ok", "invalid_input", "ok"]
    assert "problem 1: a sample is infinite" in program.complaint("y.npy", "--batch", status=0)
    np.save("y.npy", signal + np.inf)
    assert "infinite" in program.complaint("y.npy")


@pytest.mark.parametrize(
    ("positions", "words"),
    [
        (np.arange(95), "shape (95)"),
        (np.arange(96) + 9, "100 is out of range"),
        (np.zeros((2, 96)), "--batch"),
    ],
)
def test_bad_positions_are_named(program, signal, positions, words):
    np.save("y.npy", signal)
    np.save("at.npy", positions)
    assert words in program.complaint("y.npy", "--positions", "at.npy", "--length", 100)


@pytest.mark.parametrize(
    "flags",
    [
        ["--noise-std", -1],
        ["--false-alarm", 2],
        ["--method", "best"],
        ["--sample-rate", "nan"],
        ["--hop", 4],
        ["--frame", 0],
        ["--max-lines", 0],
        ["--plot", "p.png"],
    ],
)
def test_bad_usage_names_the_flag(program, flags):
    assert flags[0] in program.complaint("y.npy", *flags, status=2)


def test_the_paper_method_gives_its_residuals(program, signal):
    np.save("y.npy", signal)
    record = program.one(
        "y.npy", "--method", "paper", "--error-bound", 200, "--max-iterations", 4, "--tolerance", 0
    )
    assert record["frequency"] == pytest.approx([-0.2, 0.11], abs=1e-4)
    assert len(record["residual_history"]) == 4


def test_help_has_examples_and_the_self_test_passes(program):
    assert b"Examples:" in program.run("estimate", "--help").stdout
    done = program.run("selftest")
    assert (done.returncode, done.stdout.splitlines()[-1].endswith(b" passed, 0 failed")) == (
        0,
        True,
    )


def test_without_a_gpu_no_cuda_library_loads_and_the_reason_is_given(program, signal, monkeypatch):
    if (
        b"not available" not in program.run("devices").stdout
        or Path("/proc/driver/nvidia").exists()
    ):
        pytest.skip("this machine has an NVIDIA driver")
    np.save("y.npy", np.tile(signal, (800, 1)))
    assert "not available" in program.complaint("y.npy", "--batch", "--backend", "cuda")
    assert program.records("y.npy", "--batch") == program.records(
        "y.npy", "--batch", "--backend", "cpu"
    )
    monkeypatch.setenv("LD_DEBUG", "files")
    log = program.complaint("y.npy", "--batch", "--verbose", status=0)
    assert "ran on cpu" in log
    assert "libtbb" in log
    assert not any(name in log for name in ("libcudart", "libcublas", "libnksvd_cuda"))


def test_the_emulated_program_agrees(program, signal):
    np.save("y.npy", signal)
    expected = program.one("y.npy")["omega"]
    program.path = program.path.with_name("nksvd-emulated")
    if not program.path.exists():
        pytest.skip("this build has no CUDA")
    assert program.one("y.npy")["omega"] == pytest.approx(expected, abs=1e-6)
    assert "ran on cuda" in program.complaint("y.npy", "--verbose", status=0)
    report = program.run("selftest").stdout
    assert report.count(b"ok   cuda 0") == 33
    assert b"time cuda 1" in report


@pytest.mark.parametrize(
    ("variable", "value", "reason"),
    [("GPUS", "70 80", "oldest GPU that is supported is sm_75"), ("DRIVER", "11080", "CUDA 11.8")],
)
def test_a_gpu_that_cannot_run_the_code_says_why(
    program, signal, monkeypatch, variable, value, reason
):
    program.path = program.path.with_name("nksvd-emulated")
    if not program.path.exists():
        pytest.skip("this build has no CUDA")
    monkeypatch.setenv(f"NKSVD_EMULATED_{variable}", value)
    monkeypatch.setenv("NKSVD_EMULATED_CODE", "75-virtual")
    first = program.run("devices").stdout.decode().splitlines()[1]
    assert first.startswith("cuda 0  not available")
    assert reason in first
    np.save("y.npy", signal)
    assert reason in program.complaint("y.npy")


def test_a_band_serves_where_the_default_is_too_wide(program):
    at = np.r_[np.arange(100), 4e6 + np.arange(100), 2e6 + 1e4 * np.arange(40) ** 1.3] + 0.5
    np.save("at.npy", at)
    np.save("y.npy", np.cos(2 * np.pi * 1e-5 * at))
    assert "narrower band" in program.complaint("y.npy", "--positions", "at.npy")
    record = program.one("y.npy", "--positions", "at.npy", "--band", 0, 2e-5, "--lines", 1)
    assert record["frequency"] == pytest.approx([1e-5])
