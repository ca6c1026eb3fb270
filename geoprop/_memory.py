"""Keeping a long run's memory at what it really uses."""

import ctypes
import sys


def return_memory() -> None:
    """Hand freed memory back. glibc would keep hundreds of megabytes of a large city's scratch work."""
    if sys.platform == "linux" and hasattr(library := ctypes.CDLL(None), "malloc_trim"):
        library.malloc_trim(0)
