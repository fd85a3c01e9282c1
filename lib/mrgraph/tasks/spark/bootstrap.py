"""Brings our code to an executor. This file travels by value with each job, so it imports nothing of ours."""

import contextlib
import gc
import hashlib
import importlib
import io
import os
import pickle
import shutil
import sys
import tempfile
import types
import zipfile
from collections.abc import Callable, Iterator
from typing import Any

import pyarrow

Batches = Iterator[Any]

_PREFIX = "mrgraph-code-"


def _unpacked(code: bytes, name: str) -> str:
    """Unpack the code into a folder of the executor's own, which Spark removes when the executor ends."""
    parent = os.environ.get("SPARK_LOCAL_DIRS", "").split(",")[0] or tempfile.mkdtemp()
    folder = os.path.join(parent, name)
    if not os.path.isdir(folder):
        scratch = tempfile.mkdtemp(dir=parent)
        zipfile.ZipFile(io.BytesIO(pyarrow.input_stream(pyarrow.py_buffer(code), "zstd").read())).extractall(scratch)
        try:
            os.rename(scratch, folder)
        except OSError:  # Another task was quicker.
            shutil.rmtree(scratch)
    return folder


@contextlib.contextmanager
def _installed(code: bytes, stand_ins: str) -> Iterator[None]:
    """Make our code importable for the length of one task.

    Spark reuses its Pythons, also for the user's functions. Those must find their own packages, and not ours.
    """
    name = _PREFIX + hashlib.sha256(code).hexdigest()[:16]
    # Between tasks, our modules wait here, since importing them again would take longer than a small task.
    shelf: Any = sys.modules.setdefault(name, types.ModuleType(name))
    if not hasattr(shelf, "folder"):
        shelf.modules = {}
        shelf.folder = _unpacked(code, name)
        importlib.invalidate_caches()
    places = shelf.folder, os.path.join(shelf.folder, stand_ins)
    packages = {*os.listdir(shelf.folder), *(module.partition(".")[0] for module in os.listdir(places[1]))}

    def take_out() -> dict[str, types.ModuleType]:
        return {module: sys.modules.pop(module) for module in list(sys.modules) if module.partition(".")[0] in packages}

    users = take_out()
    sys.modules.update(shelf.modules)
    sys.path[:] = [places[0], *sys.path, places[1]]
    try:
        yield
    finally:
        shelf.modules = take_out()
        sys.modules.update(users)
        sys.path[:] = [path for path in sys.path if path not in places]


@contextlib.contextmanager
def _spilling_to_local_folders() -> Iterator[None]:
    """Have temporary files made on the executor's own disks. /tmp is often small, or in memory."""
    folders = [folder for folder in os.environ.get("SPARK_LOCAL_DIRS", "").split(",") if os.path.isdir(folder)]
    usual = tempfile.tempdir
    if folders:
        tempfile.tempdir = folders[os.getpid() % len(folders)]
    try:
        yield
    finally:
        tempfile.tempdir = usual


def with_code(code: Any, stand_ins: str, function: bytes) -> Callable[[Batches], Batches]:
    """Make a function for mapInArrow from a pickled one that needs the `code` (runners/bundle.py) to be unpickled.

    The code is bytes under Spark Connect, and elsewhere a broadcast of them.
    """

    def mrgraph_task(batches: Batches) -> Batches:
        with _installed(code if isinstance(code, bytes) else code.value, stand_ins), _spilling_to_local_folders():
            modules = len(sys.modules)
            yield from pickle.loads(function)(batches)
            has_imported = len(sys.modules) > modules
        # Spark collects garbage after each task, and going through all that was imported takes as long as a small task.
        if has_imported:
            gc.collect()
            gc.freeze()

    return mrgraph_task
