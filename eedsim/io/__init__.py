"""Reading and writing files."""

from eedsim.io.load import bundled_cases, load_case

__all__ = ["bundled_cases", "load_case"]
