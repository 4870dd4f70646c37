"""Assembles single-precision kernels for sm_80, and prints their resources.

kernel_resources.py PTX KERNEL..., where a KERNEL is the start of a name, or `all`.

Fails if a single-precision kernel leaves no room for its resident warps, or spills in a stage that
does the arithmetic. The stages that steer those may put a few registers by around their calls.
The kernel for shaped lines, and those with a problem or a trial in each thread, have no budget,
and those of the local search have one for their registers alone.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

REGISTERS_A_LANE = 65536 // 32
MOST_SPILLED_BYTES = 768
RESULT_BYTES = 4  # A stage may write its result straight to where its caller puts it by.
UNBUDGETED = re.compile(r"solve_shaped|first_\w*arrays|\w+_trials")
LOCAL_SEARCH = re.compile(r"search_\w+|pass_over_\w+")
ARITHMETIC = re.compile(
    r"\d(scan_rows|sweep|place_line|stage_trial|subtract|project|linearise|propose_step|polish)I"
)


def assemble(path: str, wanted: list[str]) -> str:
    """What `ptxas -v` says of those kernels, in each module of the file."""
    start = "" if wanted == ["all"] else "|".join(wanted)
    log = ""
    for module in Path(path).read_text().split(".version ")[1:]:
        entries = re.findall(rf"\.entry (\w*\d(?={start})[a-z_]+IfEEv\w*)", module)
        if not entries:
            continue
        with tempfile.NamedTemporaryFile("w", suffix=".ptx") as file:
            file.write(f".version {module}")
            file.flush()
            command = ["ptxas", "-v", "-arch=sm_80", "-o", "/dev/null", "-e", ",".join(entries)]
            done = subprocess.run([*command, file.name], capture_output=True, text=True, check=True)
        log += done.stderr
    return log


def main(log: str) -> int:
    faults = []
    sections = log.split("Compiling entry function ")[1:]
    print("kernel, precision, architecture, registers, stack bytes, spilled bytes")
    for section in sections:
        # Mangled, a kernel is <length><name>I<f or d>EEv.
        kernel = re.search(r"\d([a-z_]+)I([fd])EEv.*for '(\w+)'", section)
        registers = re.search(r"Used (\d+) registers", section)
        if kernel is None or registers is None:
            continue
        name, single = kernel[1], kernel[2] == "f"
        stack = max(map(int, re.findall(r"(\d+) bytes stack frame", section)))
        spilled = sum(map(int, re.findall(r"(\d+) bytes spill stores", section)))
        print(
            name,
            "single" if single else "double",
            kernel[3],
            registers[1],
            stack,
            spilled,
            sep=", ",
        )
        stages = re.findall(r"properties for (\w+)\s.* (\d+) bytes spill stores", section)
        spilling = [stage for stage, size in stages if int(size) > RESULT_BYTES]
        allowed = MOST_SPILLED_BYTES if name == "solve" else 0
        too_much = spilled > allowed or any(map(ARITHMETIC.search, spilling))
        too_much = too_much and not LOCAL_SEARCH.fullmatch(name)
        warps = 12 if name == "first_large" else 16
        too_many = int(registers[1]) * warps > REGISTERS_A_LANE
        if single and not UNBUDGETED.fullmatch(name) and (too_much or too_many):
            faults.append(name)
    if faults or not sections:
        print(f"over budget: {faults}" if faults else "no kernel in the log", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main(assemble(sys.argv[1], sys.argv[2:])))
