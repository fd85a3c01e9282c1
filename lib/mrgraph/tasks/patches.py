"""A state file as the bytes in which it differs from the last one of its kind, which is as long.

A patch has those bytes, and a mask with a bit for each byte of the file. Most of a mask may be zero, so it is stored in
turn as its other bytes and a mask of those.

A node's cache holds the whole file. Only a task that misses it reads the last whole file and the patches since.
"""

from collections.abc import Callable

import numpy as np

from mrgraph import arrays
from mrgraph.arrays import Array, InPieces
from mrgraph.errors import MrgraphError
from mrgraph.tasks import node_cache
from mrgraph.tasks.protocol import Patches, StateFiles

LEAST_BYTES = 1 << 14  # A patch for a smaller file is not worth keeping an earlier job's output.
MOST_PATCHES = 32
_LEVELS = 3
_BYTES_AT_ONCE = 1 << 20


def patch_between(old: bytes, new: bytes, before: Patches) -> bytes | None:
    """Return the patch that follows those before it, or None if the file is better written whole.

    The patches together are never longer than the file, so a task that misses its cache reads at most twice that.
    """
    if len(old) != len(new) or len(new) < LEAST_BYTES or before.count >= MOST_PATCHES:
        return None
    most = min(len(new) // 2, len(new) - before.size)
    old_bytes = np.frombuffer(old, np.uint8)
    new_bytes = np.frombuffer(new, np.uint8)
    stretches = [slice(start, start + _BYTES_AT_ONCE) for start in range(0, len(new), _BYTES_AT_ONCE)]
    count = sum(np.count_nonzero(old_bytes[some] != new_bytes[some]) for some in stretches)
    if count > most:
        return None

    masks = []
    changed = []
    for some in stretches:
        differs = old_bytes[some] != new_bytes[some]
        masks.append(np.packbits(differs))
        changed.append(new_bytes[some].compress(differs))
    mask = np.concatenate(masks)
    levels: dict[str, Array | InPieces] = {"0": InPieces(new_bytes.dtype, int(count), changed)}
    for level in range(1, _LEVELS):
        is_set = mask != 0
        levels[str(level)] = mask.compress(is_set)
        mask = np.packbits(is_set)
    patch = arrays.dumps({**levels, "mask": mask})
    return patch if len(patch) <= most else None


def _apply(patch: bytes, file: Array) -> None:
    levels = arrays.loads(patch)
    mask = levels["mask"]
    for level in range(_LEVELS - 1, 0, -1):
        is_set = np.unpackbits(mask).view(bool)
        mask = np.zeros(len(is_set), np.uint8)
        mask[is_set] = levels[str(level)]
    file[np.unpackbits(mask, count=len(file)).view(bool)] = levels["0"]


def whole_file(files: StateFiles, partition: int, read: Callable[[str], bytes], address: str) -> bytes:
    """Return a partition's file, checked. `read` gives what a job has left, and `address` is for an error."""
    first, *later = files.jobs_of(partition)
    data = read(first)
    damaged = MrgraphError(f"{address} is damaged; start again with another --work-dir")
    if later:
        file = np.frombuffer(data, np.uint8).copy()
        del data
        for patch in map(read, later):
            try:
                _apply(patch, file)
            except (KeyError, ValueError):
                raise damaged from None
        data = file.tobytes()
    if node_cache.digest(data) != files.digests[partition]:
        raise damaged
    return data
