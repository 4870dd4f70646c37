"""Reads what `ptxas -v` said of the kernels from standard input, and prints a table.

Fails if a single-precision kernel spills, or leaves no room for 16 resident warps.
"""

import re
import sys

MOST_REGISTERS = 65536 // (16 * 32)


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
        if single and (spilled > 0 or int(registers[1]) > MOST_REGISTERS):
            faults.append(name)
    if faults or not sections:
        print(f"over budget: {faults}" if faults else "no kernel in the log", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.stdin.read()))
