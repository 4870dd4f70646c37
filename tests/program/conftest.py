"""Runs the built program, which is $NKSVD_BUILD/nksvd."""

import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

BUILD = Path(os.environ.get("NKSVD_BUILD", Path(__file__).parents[2] / "build")).resolve()


class Program:
    path = BUILD / "nksvd"

    def run(self, *words, **options):
        command = [str(word) for word in (self.path, *words)]
        return subprocess.run(command, capture_output=True, timeout=120, **options)

    def records(self, *words, **options):
        done = self.run("estimate", *words, "--format", "jsonl", **options)
        assert done.returncode == 0, done.stderr
        return [json.loads(line) for line in done.stdout.splitlines()]

    def one(self, *words, **options):
        (record,) = self.records(*words, **options)
        return record

    def complaint(self, *words, status=1, **options):
        done = self.run("estimate", *words, **options)
        assert done.returncode == status, done.stderr
        return done.stderr.decode()


@pytest.fixture
def program(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Program()


@pytest.fixture
def signal():
    """Lines at -0.2 and 0.11 cycles a sample, in whole numbers that every format holds exactly."""
    n = np.arange(96)
    noise = np.random.default_rng(1).normal(size=(96, 2)) @ [1, 1j]
    return np.round(60 * np.exp(-0.4j * np.pi * n) + 40j * np.exp(0.22j * np.pi * n) + noise)


@pytest.fixture
def same_lines(program, signal):
    """Checks a record against that of the signal, or of other samples, read from a plain .npy."""

    def check(record, samples=signal, scale=1, rate=1):
        np.save("reference.npy", samples)
        expected = program.one("reference.npy")
        assert len(expected["frequency"]) >= 1
        assert np.array(record["frequency"]) / rate == pytest.approx(
            expected["frequency"], abs=1e-7
        )
        amplitude = np.array(record["amplitude"]) * scale
        assert amplitude == pytest.approx(np.array(expected["amplitude"]), abs=1e-2)

    return check
