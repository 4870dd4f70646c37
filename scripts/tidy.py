"""Runs clang-tidy over all the C++ of a build: tidy.py CLANG_TIDY BUILD [FURTHER_BUILD...].

Nearly all of clang-tidy's time goes to third-party headers, so it checks the unity sources that
the build compiles. Further builds add those of their sources that the first does not have.
"""

import json
import os
import shlex
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
GCC_HEADERS = subprocess.check_output(["g++", "-print-file-name=include"], text=True).strip()

# The rest of a further build is the library again.
OWN_PARTS = ("/_core.dir/", "/bindings/")


def flags_of(command: str) -> list[str]:
    """Include paths and definitions, which are all that a check needs."""
    words = shlex.split(command.replace("-isystem ", "-isystem"))
    return [word for word in words if word.startswith(("-I", "-isystem", "-D"))]


def units_of(build: Path) -> dict[str, list[str]]:
    """The flags of each source. The last of its commands is for the baseline instruction set."""
    entries = json.loads((build / "compile_commands.json").read_text())
    # The kernels are checked as the emulator compiles them.
    return {e["file"]: flags_of(e["command"]) for e in entries if not e["file"].endswith(".cu")}


def check(tidy: str, source: str, flags: list[str]) -> bool:
    ours = f"^{ROOT}/(include|src|kernels|tests|bench|bindings|examples|python)/"
    options = ["--quiet", f"--config-file={ROOT}/.clang-tidy", f"--header-filter={ours}"]
    # GCC's own headers, last, for <sanitizer/asan_interface.h>.
    flags = [*flags, f"-idirafter{GCC_HEADERS}"]
    standard = "-std=c99" if source.endswith(".c") else "-std=c++20"
    start = time.monotonic()
    command = [tidy, *options, source, "--", standard, *flags]
    done = subprocess.run(command, capture_output=True, text=True)
    print(f"{time.monotonic() - start:4.0f} s  {os.path.relpath(source, ROOT)}", flush=True)
    if done.returncode != 0:
        print(done.stdout or done.stderr, flush=True)
    return done.returncode == 0


def main(tidy: str, builds: list[str]) -> int:
    units = units_of(Path(builds[0]))
    for other in builds[1:]:
        units |= {
            name: flags
            for name, flags in units_of(Path(other)).items()
            if any(part in name for part in OWN_PARTS)
        }
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        clean = list(pool.map(lambda unit: check(tidy, *unit), units.items()))
    print(f"clang-tidy: {sum(clean)} of {len(clean)} units are clean")
    return 0 if all(clean) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], sys.argv[2:]))
