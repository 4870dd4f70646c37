"""Counts what the kernels issue, by executing their PTX, and prints a model of two GPUs from that.

gpu_model.py BUILD [--detail] [CASE ...]. docs/gpu.md gives the assumptions. Nothing here is a time.
"""

import argparse
import os
import re
import subprocess
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import nksvd
import numpy as np

ISSUES_A_CLOCK = 4
MACHINE_INSTRUCTIONS = 1.3  # For each one of PTX that is not a move.
FLOPS_AN_INSTRUCTION = 64
SECTOR_BYTES = 32
BUS_BYTES_A_SECOND = 25e9  # PCIe 4.0 x16, each way.


class Gpu(NamedTuple):
    clock: float
    multiprocessors: int
    memory_bytes_a_second: float
    clocks_a_double: int
    """What a warp's instruction in double precision takes of a multiprocessor."""


GPUS = {"A100": Gpu(1.41e9, 108, 1.55e12, 1), "RTX 4090": Gpu(2.52e9, 128, 1.0e12, 16)}


class Case(NamedTuple):
    scenario: nksvd.Scenario
    problems: int
    known_noise: bool = False
    flags: tuple[str, ...] = ()
    as_trials: bool = False
    """The default scenario, made and scored on the device too."""
    pole: float = 0
    """The samples go through a filter with this pole, which colours the noise."""


CIRCLE = tuple((0.6 * np.cos(turn), 0.6 * np.sin(turn)) for turn in np.arange(8) * np.pi / 4)
SEVEN = nksvd.Scenario(lines=7, psnr_db=10)
CASES = {
    "7 lines in 32": Case(SEVEN, 256),
    "7 lines in 32, noise known": Case(SEVEN, 256, True),
    "3 lines in 32, noise known": Case(nksvd.Scenario(), 256, True),
    "7 lines in 64, noise known": Case(nksvd.Scenario(lines=7, samples=64, psnr_db=10), 128, True),
    "no line in 32": Case(nksvd.Scenario(lines=0), 128),
    "2 lines in 8": Case(nksvd.Scenario(lines=2, samples=8, length=8, psnr_db=10), 512),
    "7 lines in 32, noise known, no first pass": Case(SEVEN, 64, True, ("--no-first-pass",)),
    "5 lines in 64 by 48 snapshots": Case(nksvd.Scenario(lines=5, samples=64, snapshots=48), 8),
    "2 lines in 8 by 64 snapshots": Case(nksvd.Scenario(2, 8, 8, snapshots=64, psnr_db=0), 128),
    "2 sources, a circle of 8 by 64": Case(nksvd.Scenario(2, snapshots=64, elements=CIRCLE), 128),
    "4 lines in 1,024": Case(nksvd.Scenario(4, 1024, 1024, psnr_db=10), 128),
    "4 lines in 4,096, coloured noise": Case(
        nksvd.Scenario(4, 4096, 4096, psnr_db=10), 16, pole=0.9
    ),
    "4 lines in 4,096, with a close pair": Case(
        nksvd.Scenario(4, 4096, 4096, psnr_db=10, pair_spacing=0.5), 16
    ),
    "5 lines in 32 x 32": Case(nksvd.Scenario(5, grid=(32, 32), psnr_db=10), 128),
    "10 lines in 128 x 128": Case(nksvd.Scenario(10, grid=(128, 128), psnr_db=10), 8),
    "30 lines in 256 x 128 x 8": Case(nksvd.Scenario(30, grid=(256, 128, 8), psnr_db=10), 1),
    "a trial of 3 lines in 32, noise known": Case(nksvd.Scenario(), 256, as_trials=True),
}


def command_for(case: Case, folder: Path) -> list[Any]:
    if case.as_trials:
        return ["trials", "--trials", case.problems, "--backend", "cuda", "--precision", "single"]
    scenario = case.scenario
    trials = nksvd.simulate(scenario, case.problems)
    samples = trials.samples.astype(np.complex64)
    for n in range(1, samples.shape[1] if case.pole else 0):
        samples[:, n] += case.pole * samples[:, n - 1]
    np.save(folder / "y.npy", samples)
    command: list[Any] = ["estimate", folder / "y.npy", *case.flags, "--format", "jsonl"]
    if trials.positions is not None:
        np.save(folder / "at.npy", trials.positions)
        command += ["--positions", folder / "at.npy", "--length", scenario.length]
    if scenario.elements:
        np.save(folder / "array.npy", scenario.elements)
        command += ["--array", folder / "array.npy"]
    if scenario.grid:
        command += ["--dims", len(scenario.grid)]
    return command + ["--noise-std", trials.noise_std] * case.known_noise


def rows_of(build: Path, case: Case) -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        counts = folder / "counts"
        subprocess.run(
            [str(word) for word in (build / "nksvd-emulated", *command_for(case, folder))],
            env=os.environ
            | {"NKSVD_PTX": str(build / "tests/emulator"), "NKSVD_PTX_COUNTS": str(counts)},
            capture_output=True,
            check=True,
        )
        yield from map(str.split, counts.read_text().splitlines())


def count(build: Path, case: Case) -> dict[str, Counter[str]]:
    """The totals under "", and those of each function."""
    sums: dict[str, Counter[str]] = defaultdict(Counter)
    kernel = ""
    for kind, *fields in rows_of(build, case):
        if kind == "launch":
            kernel = fields[0].rstrip(",")
            sums[""]["launches"] += 1
        elif kind == "line":
            stage = re.search(r"^_ZN5nksvd4core8portable(\d+)", fields[1])
            name = fields[1][stage.end() :][: int(stage[1])] if stage else kernel
            for key in ("", name):
                sums[key].update(cycles=int(fields[14]), bytes=int(fields[12]) * SECTOR_BYTES)
                if fields[3] != "move":  # ptxas removes most moves.
                    sums[key].update(issued=int(fields[4]), passes=int(fields[13]))
                    sums[key]["doubles"] += int(fields[4]) * fields[3].endswith("64")
        elif kind == "library":
            for key in ("", "the libraries"):
                sums[key]["issued"] += int(fields[0]) // FLOPS_AN_INSTRUCTION
        else:
            sums[""][kind] += int(fields[0])
    return sums


def describe(name: str, sums: dict[str, Counter[str]], detail: bool) -> str:
    problems = CASES[name].problems
    each = {key: value / problems for key, value in sums[""].items()}
    figures = [str(sums[""]["launches"])]
    figures += [f"{each[key]:,.0f}" for key in ("issued", "passes", "bytes", "up", "down")]
    figures += [
        f"{each['doubles'] / each['issued']:.1%}",
        f"{each['cycles'] / GPUS['A100'].clock * 1e6:,.0f}",
    ]
    for gpu in GPUS.values():
        clocks = max(
            each["issued"] * MACHINE_INSTRUCTIONS / ISSUES_A_CLOCK,
            each["passes"],
            each["doubles"] * gpu.clocks_a_double,
        )
        resident = gpu.clock * gpu.multiprocessors / clocks
        with_bus = min(resident, BUS_BYTES_A_SECOND / max(each["up"], each["down"]))
        uncached = min(resident, gpu.memory_bytes_a_second / each["bytes"])
        figures += [", ".join(f"{rate / 1e6:.3g}" for rate in (resident, uncached, with_bus))]
    lines = [f"| {name} | {' | '.join(figures)} |"]
    for stage, own in sorted(sums.items(), key=lambda item: -item[1]["issued"])[1:] * detail:
        lines.append(
            f"    {stage:28}{own['issued'] / problems:10.0f}{own['passes'] / problems:10.0f}"
        )
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build", type=lambda path: Path(path).resolve())
    parser.add_argument("cases", nargs="*", metavar="CASE", help="a part of its name")
    parser.add_argument("--detail", action="store_true", help="instructions and passes by function")
    given = parser.parse_intermixed_args()
    names = [name for name in CASES if any(part in name for part in given.cases or [""])]
    print(
        "| a problem | launches | warp instructions | L1 passes | global bytes | bytes up "
        f"| bytes down | in double | µs of one warp | {' | '.join(GPUS)} |\n" + "|---" * 11 + "|"
    )
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        counted = pool.map(lambda name: count(given.build, CASES[name]), names)
        for name, sums in zip(names, counted, strict=True):
            print(describe(name, sums, given.detail), flush=True)


if __name__ == "__main__":
    main()
