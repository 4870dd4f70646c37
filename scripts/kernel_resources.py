"""Reads what `ptxas -v` said of the kernels from standard input, and prints a table.

Fails if a single-precision kernel leaves no room for 16 resident warps, or spills in a stage that
does the arithmetic. The stages that steer those may put a few registers by around their calls.
The kernel for shaped lines has no budget.
"""

import re
import sys

MOST_REGISTERS = 65536 // (16 * 32)
MOST_SPILLED_BYTES = 512
ARITHMETIC = re.compile(
    r"\d(scan_rows|sweep|place_line|stage|subtract|project|linearise|propose_step|polish)I"
)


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
        spilling = re.findall(r"properties for (\w+)\s.* [1-9]\d* bytes spill stores", section)
        allowed = MOST_SPILLED_BYTES if name == "solve" else 0
        too_much = spilled > allowed or any(map(ARITHMETIC.search, spilling))
        if single and name != "solve_shaped" and (too_much or int(registers[1]) > MOST_REGISTERS):
            faults.append(name)
    if faults or not sections:
        print(f"over budget: {faults}" if faults else "no kernel in the log", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.stdin.read()))
