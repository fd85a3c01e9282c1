"""Maps a file into memory without keeping it open.

Python's mmap keeps a descriptor for as long as the map lives, and a graph may have more files than a process may open.
"""

import ctypes
import mmap
import os
import weakref
from typing import IO, Any

_libc = ctypes.CDLL(None, use_errno=True)
_libc.mmap.argtypes = ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int, ctypes.c_int, ctypes.c_int, ctypes.c_long
_libc.mmap.restype = ctypes.c_void_p
_libc.munmap.argtypes = ctypes.c_void_p, ctypes.c_size_t
_libc.madvise.argtypes = ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int
_FAILED = ctypes.c_void_p(-1).value


def mapped(file: IO[bytes], start: int = 0, size: int | None = None, streamed: bool = False) -> memoryview:
    """Map a file read-only, from a page's start, until the last view of it goes. `streamed` is for `release`."""
    if not (size := os.fstat(file.fileno()).st_size if size is None else size):
        return memoryview(b"")
    address = _libc.mmap(None, size, mmap.PROT_READ, mmap.MAP_SHARED, file.fileno(), start)
    if address == _FAILED:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()), file.name)
    region = (ctypes.c_ubyte * size).from_address(address)
    region.is_streamed = streamed  # type: ignore[attr-defined]
    weakref.finalize(region, _libc.munmap, address, size).atexit = False  # Threads may still be reading at exit.
    return memoryview(region).cast("B").toreadonly()


def is_streamed(array: Any) -> bool:
    while getattr(array, "base", None) is not None:
        array = array.base
    return getattr(getattr(array, "obj", None), "is_streamed", False)


def release(*arrays: Any) -> None:
    """Give back the memory of those NumPy arrays that lie in a streamed file. Any later use reads them again."""
    for array in arrays:
        if is_streamed(array) and array.nbytes:
            before = array.ctypes.data % mmap.PAGESIZE
            _libc.madvise(array.ctypes.data - before, array.nbytes + before, mmap.MADV_DONTNEED)


def trim_heap() -> None:
    """Give back the freed memory that glibc keeps. Large blocks of changing sizes leave as much of it as is in use."""
    if hasattr(_libc, "malloc_trim"):
        _libc.malloc_trim(0)
