"""Runs clang-tidy over all the C++ of a build: tidy.py BUILD [BUILD_OF_THE_PYTHON_EXTENSION].

Nearly all of clang-tidy's time goes to third-party headers, so the sources of each folder are
checked as one translation unit.
"""

import json
import os
import shlex
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]

# Sources under one of these paths share a unit. Any other source is a unit by itself.
TOGETHER = [
    "src/api",
    "src/cuda",
    "src/io/write",
    "src/io",
    "src/cli",
    "bench/reproduce",
    "tests/cuda",
    "tests/emulator",
    "python",
]


def flags_of(command: str) -> list[str]:
    """Include paths and definitions, which are all that a check needs."""
    words = shlex.split(command.replace("-isystem ", "-isystem"))
    return [word for word in words if word.startswith(("-I", "-isystem", "-D"))]


def units_of(build: Path) -> dict[str, tuple[list[str], list[str]]]:
    units: dict[str, tuple[list[str], list[str]]] = defaultdict(lambda: ([], []))
    # The last of a source's commands is for the baseline instruction set.
    entries = json.loads((build / "compile_commands.json").read_text())
    for source, command in {entry["file"]: entry["command"] for entry in entries}.items():
        if source.endswith(".cu"):
            continue  # The kernels are checked as the emulator compiles them.
        name = os.path.relpath(source, ROOT)
        sources, flags = units[next((path for path in TOGETHER if name.startswith(path)), name)]
        sources.append(source)
        flags.extend(flag for flag in flags_of(command) if flag not in flags)
    return units


def check(sources: list[str], flags: list[str]) -> bool:
    with tempfile.NamedTemporaryFile("w", suffix=".cpp") as unit:
        unit.writelines(f'#include "{source}"\n' for source in sources)
        unit.flush()
        ours = f"^{ROOT}/(include|src|kernels|tests|bench|examples|python)/"
        options = ["--quiet", f"--config-file={ROOT}/.clang-tidy", f"--header-filter={ours}"]
        command = ["clang-tidy", *options, unit.name, "--", "-std=c++20", *flags]
        start = time.monotonic()
        done = subprocess.run(command, capture_output=True, text=True)
    print(f"{time.monotonic() - start:4.0f} s  {os.path.relpath(sources[0], ROOT)}", flush=True)
    if done.returncode != 0:
        print(done.stdout or done.stderr, flush=True)
    return done.returncode == 0


def main(builds: list[str]) -> int:
    units = units_of(Path(builds[0]))
    for other in builds[1:]:
        units |= {name: unit for name, unit in units_of(Path(other)).items() if name == "python"}
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        clean = list(pool.map(lambda unit: check(*unit), units.values()))
    print(f"clang-tidy: {sum(clean)} of {len(clean)} units are clean")
    return 0 if all(clean) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
