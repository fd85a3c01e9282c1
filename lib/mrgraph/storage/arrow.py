"""Object stores through pyarrow's own clients. A Spark executor has those, and may have no others."""

import contextlib
import ctypes
import errno
import functools
import os
import shutil
import threading
import uuid
from collections.abc import Iterator, Sequence
from typing import IO, Any

from mrgraph.errors import MrgraphError, require
from mrgraph.storage.addresses import base_name, bucket_of, joined, parent_of, split_root
from mrgraph.storage.base import Entry, Storage, scratch_name
from mrgraph.storage.s3 import OLD_MARKER, is_anonymous
from mrgraph.storage.s3 import SCHEMES as S3_SCHEMES
from mrgraph.streams import Guarded

_AZURE = ("abfs://", "abfss://")
_PYARROW_FOR_AZURE = 19  # Older ones copy a blob by a call that takes at most 256 MiB.
SCHEMES = (*S3_SCHEMES, "gs://", *_AZURE)


def _file_systems() -> Any:
    return require("pyarrow.fs", "spark")


@functools.cache
def _client_of(root: str) -> tuple[Any, str]:
    """Return a client, with the path that it has for the root."""
    if not root.startswith(S3_SCHEMES):
        return _file_systems().FileSystem.from_uri(root)
    bucket = bucket_of(root)
    endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
    # Unlike boto3, this client does not follow a bucket to its region.
    region = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION") or "us-east-1"
    region = region if endpoint else _file_systems().resolve_s3_region(bucket)
    return _file_systems().S3FileSystem(region=region, endpoint_override=endpoint, anonymous=is_anonymous()), bucket


def _stamp(info: Any) -> str:
    return f"{info.size} {info.mtime_ns // 10**9}"  # A listing has fractions of a second, and a single file's head not.


class ArrowStorage(Storage):
    _making = threading.RLock()  # A result that is collected as garbage removes its files, on any thread.

    @contextlib.contextmanager
    def _at(self, address: str) -> Iterator[tuple[Any, str]]:
        """Yield a client, and its path for the address. Its failures become ours."""
        root, path = split_root(address)
        try:
            with self._making:
                client, start = _client_of(root)
            yield client, start.rstrip("/") + path.rstrip("/")
        except FileNotFoundError:
            raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), address) from None
        except (OSError, require("pyarrow", "spark").ArrowException) as error:
            raise MrgraphError(f"{address}: {error}") from error

    def _listing(self, folder: str, recursive: bool) -> dict[str, Entry]:
        with self._at(folder) as (client, path):
            found = client.get_file_info(_file_systems().FileSelector(path, allow_not_found=True, recursive=recursive))
        return {
            joined(folder, info.path[len(path) + 1 :]): Entry(not info.is_file, _stamp(info) if info.is_file else "")
            for info in found
            if not info.path.endswith(OLD_MARKER)
        }

    def _info(self, address: str) -> Any:
        with self._at(address) as (client, path):
            return client.get_file_info(path)

    def files(self, address: str) -> dict[str, str]:
        info = self._info(address)
        if info.is_file:
            return {address: _stamp(info)}
        below = sorted(self._listing(address, recursive=True).items())
        return {file: entry.stamp for file, entry in below if not entry.is_folder}

    def entries(self, folder: str) -> dict[str, Entry]:
        return {base_name(address): entry for address, entry in self._listing(folder, recursive=False).items()}

    def size(self, address: str) -> int:
        with self._at(address) as (client, path), client.open_input_file(path) as file:
            return file.size()

    @contextlib.contextmanager
    def open(self, address: str, start: int = 0, length: int | None = None) -> Iterator[IO[bytes]]:
        with self._at(address) as (client, path):
            file = client.open_input_file(path)
            file.seek(min(start, file.size()))
        with file:
            yield Guarded(file, functools.partial(self._at, address))  # type: ignore[misc]

    def write(self, address: str, source: IO[bytes]) -> None:
        if not address.startswith(_AZURE):
            self._upload(address, source)
            return
        version = require("pyarrow", "spark").__version__
        if int(version.partition(".")[0]) < _PYARROW_FOR_AZURE:
            raise MrgraphError(f"{address}: writing there needs pyarrow {_PYARROW_FOR_AZURE} or later, not {version}")
        # Azure empties a blob as soon as it is opened. It can copy one, but move it only in some accounts.
        scratch = joined(parent_of(address), scratch_name(base_name(address)))
        try:
            self._upload(scratch, source)
            with self._at(scratch) as (_, written), self._at(address) as (client, path):
                client.copy_file(written, path)
        finally:
            with contextlib.suppress(MrgraphError):
                self.remove([scratch])

    def _upload(self, address: str, source: IO[bytes]) -> None:
        with self._at(address) as (client, path):
            file = client.open_output_stream(path, compression=None)
            # Closing publishes the object, and pyarrow also closes a stream that nothing refers to, even at exit.
            # It has no call to abandon one. So this reference is given up only once all of the data is there.
            ctypes.pythonapi.Py_IncRef(ctypes.py_object(file))
            shutil.copyfileobj(source, file, 1 << 20)
            ctypes.pythonapi.Py_DecRef(ctypes.py_object(file))
            file.close()

    def make_folder(self, address: str) -> None:
        """Make a folder. An object store needs none."""

    def remove(self, addresses: Sequence[str]) -> None:
        def delete(address: str) -> None:
            is_file = self._info(address).is_file
            with contextlib.suppress(FileNotFoundError), self._at(address) as (client, path):
                if is_file:
                    client.delete_file(path)
                else:
                    client.delete_dir(path)

        list(self.for_each(delete, addresses))

    def check_writable(self, folder: str) -> None:
        """Check that a folder can be written.

        These clients cannot ask, so this writes a file and removes it. That leaves an empty folder's marker.
        """
        probe = joined(folder, f"_mrgraph-probe-{uuid.uuid4().hex[:8]}")
        self.write_bytes(probe, b"")
        with contextlib.suppress(MrgraphError):
            self.remove([probe])
