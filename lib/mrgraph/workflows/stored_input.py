"""Input that stays in shared storage, and how a checkpoint knows it."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import asdict
from typing import Any, NamedTuple

from mrgraph.formats.options import ReadOptions
from mrgraph.formats.sources import expand
from mrgraph.iteration.checkpoint import earlier_run
from mrgraph.route.options import RunOptions
from mrgraph.storage import patterns
from mrgraph.storage.stores import Stores
from mrgraph.workflows.graphs import digest

_ADDED_OPTIONS = ("sides", "missing", "spellings")


def stamps_of(paths: list[str], reading: ReadOptions, stores: Stores) -> list[object]:
    """Return the sizes and times of input files that are too large to read here.

    Checkpoints know their input by these, so their form is part of the stored format.
    """

    def stamps(path: str) -> object:
        storage = stores[path]
        found = storage.files(path)
        if not found and not path.startswith("s3://"):
            matched = patterns.files_in(patterns.matches(path, storage, with_hidden=True), storage)
            found = dict(sorted(item for files in matched.values() for item in files.items()))
        return found or expand([path], stores)

    return list(stores.for_each(stamps, [*paths, *filter(None, [reading.vertex_file])]))


class PendingCopy(NamedTuple):
    """The two ways to copy a DataFrame into a folder."""

    folder: str
    as_a_job: Callable[[], list[str]]  # It returns the files.
    as_upstream: Callable[[Any], Any]  # It is the first stage of another job (runners/base.py).


class StoredInput(NamedTuple):
    """Files that tasks will read."""

    paths: list[str]
    reading: ReadOptions
    contents: str | None = None  # It tells them from other input, if their stamps do not.
    key: Callable[[str], Hashable] = str
    pending: PendingCopy | None = None  # There are no paths yet, since a DataFrame has still to be copied.

    def fingerprint(self, options: RunOptions, stores: Stores) -> str:
        """Return it in an older form, if that is how the checkpoint in the work dir knows this same input."""
        # Older checkpoints lack the newer options, so those count only if they are given.
        reading = {name: value for name, value in asdict(self.reading).items() if value or name not in _ADDED_OPTIONS}
        if reading["weighted"] is None:  # What counts is whether the input has turned out to have weights.
            reading["weighted"] = self._has_weights(stores)
        if self.contents:
            return digest([self.contents, reading, options.partitions])
        stamps = stamps_of(self.paths, self.reading, stores)
        current, older = (digest([form, reading, options.partitions]) for form in (stamps, _to_the_minute(stamps)))
        earlier = earlier_run(options.work_dir, stores)
        return older if earlier and earlier.knows(older) else current

    def _has_weights(self, stores: Stores) -> bool:
        from mrgraph.workflows import sizing

        guess = None if "-" in self.paths else sizing.quiet_guess(self.paths, self.reading, stores)
        return bool(guess and guess.size.weighted)


def _to_the_minute(stamps: list[object]) -> list[object]:
    from mrgraph.storage.hadoop import to_the_minute

    return [
        {file: to_the_minute(stamp) for file, stamp in files.items()} if isinstance(files, dict) else files
        for files in stamps
    ]
