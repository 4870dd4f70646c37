"""Times 100,000 problems through Python, beside the same call in C++: python_overhead.py BENCH."""

import json
import subprocess
import sys
import time

import nksvd
import numpy as np

PROBLEMS = 100_000


def cpp_seconds(program: str) -> float:
    command = [program, "--benchmark_filter=^large_batch", "--benchmark_format=json"]
    report = subprocess.run(command, capture_output=True, check=True).stdout
    return float(json.loads(report)["benchmarks"][0]["each"]) * PROBLEMS


def python_seconds(trials: nksvd.Trials, samples: np.ndarray) -> float:
    """From a new estimator to the padded array of frequencies."""
    start = time.perf_counter()
    results = nksvd.estimate(
        samples, **trials.sampling, noise_std=trials.noise_std, threads=1, backend="cpu"
    )
    assert len(results.omega) == PROBLEMS
    return time.perf_counter() - start


def main(program: str) -> None:
    trials = nksvd.simulate(nksvd.Scenario(lines=7, psnr_db=10), PROBLEMS)
    samples = trials.samples.astype(np.complex64)
    rounds = [(cpp_seconds(program), python_seconds(trials, samples)) for _ in range(5)]
    cpp, python = np.min(rounds, axis=0)
    print(
        f"best of {len(rounds)}: C++ {cpp:.3f} s, Python {python:.3f} s ({python / cpp - 1:+.1%})"
    )


if __name__ == "__main__":
    main(sys.argv[1])
