"""Peak memory: the greatest resident size of a process, the interpreter included."""

import resource
import subprocess
import sys
from pathlib import Path


def own_peak_megabytes() -> float:
    if sys.platform == "linux":  # where ru_maxrss starts from the parent's peak
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def peak_megabytes(code: str) -> float:
    """Of this Python code, in a process of its own."""
    code += "\nfrom bench.memory import own_peak_megabytes; print(own_peak_megabytes())"
    return float(subprocess.check_output([sys.executable, "-W", "ignore", "-c", code]).split()[-1])
