"""Synchronous rounds on an OpenCL device, after Shirahata et al.'s GIM-V on the Mars GPU MapReduce.

Their rounds were dominated by files and copies between jobs. Here the vectors stay on the device for the whole run, and
so do as many slices of the matrix as fit. The other slices are streamed through one buffer each round, and only a few
sums come back.
"""

import contextlib
import itertools
import math
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mrgraph import progress
from mrgraph.arrays import Array, Arrays
from mrgraph.errors import InputError, MrgraphError, require
from mrgraph.graph.adjacency import Adjacency
from mrgraph.graph.blocks import balanced_bounds
from mrgraph.graph.graph import Graph
from mrgraph.model.abilities import checked_vector
from mrgraph.model.program import Program
from mrgraph.results.report import Round, new_round

_SUMS = 1024  # So many work-items each add up a share of the vertices.
_VECTORS = 5
_MOST_OF_A_BUILD_LOG = 400
_GROUP = 256  # A device picks a work-group that divides the global size, which for a prime is a single item.


def _devices(cl: Any) -> list[Any]:
    """Return those that have double precision. A driver that is broken, or has no device, hides no other."""
    devices = []
    with contextlib.suppress(cl.Error):
        for platform in cl.get_platforms():
            with contextlib.suppress(cl.Error):
                devices += [device for device in platform.get_devices() if device.double_fp_config]
    return devices


def _chosen(cl: Any, wanted: str) -> Any:
    """Return the device that --device names after its colon, by number or by a part of its name, or else a GPU."""
    devices = _devices(cl)
    if not devices:
        raise InputError(
            "there is no OpenCL device with double precision: install your GPU's OpenCL driver, "
            "or PoCL to use the CPU (apt install pocl-opencl-icd)"
        )
    which = wanted.partition(":")[2].lower()
    if not which:
        return max(devices, key=lambda device: bool(device.type & cl.device_type.GPU))
    by_number = [device for number, device in enumerate(devices) if str(number) == which]
    matching = by_number or [device for device in devices if which in device.name.lower()]
    if not matching:
        listed = ", ".join(f"opencl:{number} ({device.name})" for number, device in enumerate(devices))
        raise InputError(f"--device {wanted}: there is no such device with double precision; there is {listed}")
    return matching[0]


@contextlib.contextmanager
def _explained() -> Iterator[None]:
    """Turn OpenCL's errors into ours. It serves as a decorator."""
    cl = require("pyopencl", "opencl")
    try:
        yield
    except cl.Error as error:
        cause = " ".join(str(error).split())[:_MOST_OF_A_BUILD_LOG]
        is_full = re.search("ALLOCATION_FAILURE|OUT_OF_RESOURCES", cause)
        advice = "; MRGRAPH_DEVICE_BYTES can make the run use less of its memory" if is_full else ""
        raise MrgraphError(f"the OpenCL device has failed: {cause}{advice}") from error


class Walk(NamedTuple):
    """The terms of the kernel's operation "walk"."""

    damping: float
    share: Array
    teleport: Array


@dataclass
class _NoNumbers:
    """The vector is all that a checkpoint needs."""


class DeviceSteps:
    numbers_type = _NoNumbers

    @_explained()
    def __init__(
        self, wanted: str, program: Program, graph: Graph, operation: str, start: Array, walk: Walk | None = None
    ) -> None:
        """`wanted` is the value of --device, and `operation` is one that gimv.cl defines."""
        self.program = program
        cl = self.cl = require("pyopencl", "opencl")
        device = _chosen(cl, wanted)
        context = cl.Context([device])
        self.queue = cl.CommandQueue(context)
        self.size = graph.size
        source = Path(__file__).with_name("gimv.cl").read_text()
        defines = [f"-D{operation.upper()}"]
        if graph.weighted:
            defines.append("-DWEIGHTED")
        built = cl.Program(context, source).build(defines)
        self.kernels = {kernel.function_name: kernel for kernel in built.all_kernels()}

        cap = os.environ.get("MRGRAPH_DEVICE_BYTES")
        if cap and not cap.isdecimal():
            raise InputError(f"MRGRAPH_DEVICE_BYTES must be a number of bytes, not {cap!r}")
        memory = int(cap or 0.8 * device.global_mem_size) - _VECTORS * start.nbytes
        if start.nbytes > device.max_mem_alloc_size:
            largest = f"{device.max_mem_alloc_size:,} bytes"
            raise MrgraphError(
                f"a vector of this graph takes {start.nbytes:,} bytes, and the device's largest buffer {largest}"
            )
        self._load_matrix(graph, memory, device.max_mem_alloc_size)
        self.damping, share, teleport = walk or (0.0, np.ones(self.size), np.zeros(self.size))
        self.share = self._buffer(share)
        self.teleport = self._buffer(teleport)
        self.x = self._buffer(start)
        self.next = self._buffer(start)
        self.sent = self._buffer(start)
        self.sums = self._buffer(np.zeros(2 * _SUMS))
        self._publish()
        slices = len(self.resident), len(self.streamed)
        progress.say("on %s: %d slices of the matrix stay there, and %d are streamed", device.name, *slices)

    def _buffer(self, values: Array) -> Any:
        flags = self.cl.mem_flags.READ_WRITE | self.cl.mem_flags.COPY_HOST_PTR
        return self.cl.Buffer(self.queue.context, flags, hostbuf=values if len(values) else np.zeros(1, values.dtype))

    def _load_matrix(self, graph: Graph, memory: int, largest_buffer: int) -> None:
        chunks = list(graph.edge_chunks())
        incoming = [chunk.reversed() for chunk in chunks] + chunks * self.program.both_ways
        offsets, sources, weights = Adjacency.of(incoming, self.size)
        row_bytes = np.diff(offsets) * (4 if weights is None else 12) + 8
        if memory < 4 * row_bytes.max() or largest_buffer < 2 * row_bytes.max():
            raise MrgraphError("the device's memory cannot hold this graph's vectors and its busiest vertex's edges")
        count = math.ceil(row_bytes.sum() / (min(memory, largest_buffer) / 4))
        self.resident: list[tuple[int, int, list[Any]]] = []
        self.streamed: list[tuple[int, int, list[Array]]] = []
        bounds = np.unique(balanced_bounds(row_bytes, count)).tolist()
        sizes = np.add.reduceat(row_bytes, bounds[:-1])
        space = memory - (sizes.max() if sizes.sum() > memory else 0)  # This leaves space to stream.
        for (first, last), fits in zip(itertools.pairwise(bounds), np.cumsum(sizes) <= space, strict=True):
            edges = slice(offsets[first], offsets[last])
            of_edges = np.empty(0) if weights is None else weights[edges]
            columns = [offsets[first : last + 1] - edges.start, sources[edges], of_edges]
            if fits:
                self.resident.append((first, last, [*map(self._buffer, columns)]))
            else:
                self.streamed.append((first, last, columns))
        streamed = zip(*(columns for _, _, columns in self.streamed), strict=True)
        self.staging = [self._buffer(max(column, key=len)) for column in streamed]

    def _publish(self) -> float:
        """Make `next` the vector. Returns its change, and keeps its dangling mass."""
        self.kernels["publish"](
            self.queue, (_SUMS,), None, np.uint64(self.size), self.x, self.next, self.share, self.sent, self.sums
        )
        sums = np.empty((_SUMS, 2))
        self.cl.enqueue_copy(self.queue, sums, self.sums)
        change, self.dangling = map(math.fsum, sums.T.tolist())
        return change

    def _multiply(self, first: int, last: int, columns: list[Any]) -> None:
        teleported = 1 - self.damping + self.damping * self.dangling
        scalars = np.uint64(first), np.uint64(last - first), np.float64(self.damping), np.float64(teleported)
        padded = math.ceil((last - first) / _GROUP) * _GROUP
        self.kernels["multiply"](self.queue, (padded,), None, *scalars, *columns, self.teleport, self.sent, self.next)

    @_explained()
    def step(self) -> Round:
        for first, last, buffers in self.resident:
            self._multiply(first, last, buffers)
        for first, last, columns in self.streamed:
            for buffer, column in zip(self.staging, columns, strict=True):
                if len(column):
                    self.cl.enqueue_copy(self.queue, buffer, column)
            self._multiply(first, last, self.staging)
        change = self._publish()
        return new_round(change, self.program.error_bound({"change": change}))

    @_explained()
    def columns(self) -> Sequence[Array]:
        values = np.empty(self.size)
        self.cl.enqueue_copy(self.queue, values, self.x)
        return [values]

    def checkpoint(self) -> tuple[_NoNumbers, Arrays]:
        return _NoNumbers(), {"x": self.columns()[0]}

    @_explained()
    def restore(self, numbers: _NoNumbers, vectors: Arrays) -> None:
        self.cl.enqueue_copy(self.queue, self.next, checked_vector(vectors, "x", np.float64, (self.size,)))
        self._publish()
