"""Picks the store for an address."""

from __future__ import annotations

import copy
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

from mrgraph.storage.addresses import check_has_bucket, is_remote
from mrgraph.storage.base import Storage
from mrgraph.storage.local import LocalStorage, local_path
from mrgraph.storage.s3 import SCHEMES, S3Storage
from mrgraph.threads import Outcome

if TYPE_CHECKING:
    from mrgraph.storage.hadoop import HadoopStorage

_STARTING = threading.Lock()


class Stores:
    """Reaches local files, S3 through boto3, and any other scheme through Hadoop. A runner supplies its own."""

    def __init__(self, hadoop: HadoopStorage | None = None, s3: S3Storage | None = None) -> None:
        self._hadoop = hadoop
        self.s3 = s3 or S3Storage()
        self._has_own_hadoop = hadoop is not None
        self._has_own_s3 = s3 is not None
        self._mounted: list[tuple[str, Storage]] = []

    @property
    def hadoop(self) -> HadoopStorage:
        from mrgraph.storage.hadoop import HadoopStorage

        with _STARTING:
            self._hadoop = self._hadoop or HadoopStorage()
        return self._hadoop

    def mounting(self, folder: str, storage: Storage) -> Stores:
        """Return a copy in which that storage has everything below the folder."""
        stores = copy.copy(self)
        stores._mounted = [(f"{folder}/", storage), *self._mounted]
        return stores

    def __getitem__(self, address: str) -> Storage:
        for folder, storage in self._mounted:
            if f"{address}/".startswith(folder):
                return storage
        return self._store_of(address)

    def _store_of(self, address: str) -> Storage:
        # On Hadoop, checkpoints know a file:// URL by the stamps that its client gives.
        if not is_remote(address) or (local_path(address) is not None and not self._has_own_hadoop):
            return LocalStorage()
        check_has_bucket(address)
        if not address.startswith(SCHEMES):
            return self.hadoop
        # A Hadoop that is set up for s3a:// may have its own endpoint and credentials, so it goes first.
        is_boto3s = address.startswith("s3://") or self._has_own_s3 or not self.hadoop.knows(address)
        return self.s3 if is_boto3s else self.hadoop

    def for_each(self, call: Callable[[str], Outcome], addresses: Sequence[str]) -> Iterator[Outcome]:
        """Do as map does, with the calls side by side if any address is remote."""
        return self[next(filter(is_remote, addresses), "")].for_each(call, addresses)
