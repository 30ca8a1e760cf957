"""Peak memory of a job, measured in a process of its own."""

import subprocess
import sys

# VmHWM starts anew with the program, whereas ru_maxrss would include the parent's memory at the fork.
_REPORT = "\nprint(next(line.split()[1] for line in open('/proc/self/status') if line.startswith('VmHWM')))"


def peak_megabytes(code: str) -> float:
    """The greatest resident size while this Python code runs, the interpreter included. Linux only."""
    printed = subprocess.run([sys.executable, "-W", "ignore", "-c", code + _REPORT], stdout=subprocess.PIPE, check=True)
    return int(printed.stdout.split()[-1]) * 1024 / 1e6
