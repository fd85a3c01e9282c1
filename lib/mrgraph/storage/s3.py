"""S3 through boto3.

S3 is seen as Hadoop sees it: keys form folders at their slashes, and a folder's marker is no file.
"""

import contextlib
import errno
import functools
import io
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import IO, Any, NamedTuple, cast

from mrgraph.errors import MrgraphError, require
from mrgraph.storage.addresses import bucket_of, joined, split_root
from mrgraph.storage.aws import explained, status_of, with_retries
from mrgraph.storage.base import Entry, Storage
from mrgraph.threads import uninterrupted

SCHEMES = ("s3://", "s3a://", "s3n://")

OLD_MARKER = "_$folder$"  # EMR's. S3A and the console end a marker with a slash.
_PARTS_AT_ONCE = 4  # This is for each upload, and many files may be going up at once.
_MAX_DELETES = 1000
_NOT_FOUND = 404
_DENIED = 403
_HAS_CHANGED = 412
_PAST_THE_END = 416
_PIECE_BYTES = 1 << 22  # A connection that breaks costs at most this much again.
_LEAST_PATIENCE_WITH_A_BODY = 15  # boto3 repeats a request for about so many seconds, but never the reading of a body.


def is_anonymous() -> bool:
    return os.environ.get("AWS_NO_SIGN_REQUEST", "").lower() in ("1", "on", "true", "yes")


def requester_pays() -> bool:
    return os.environ.get("AWS_REQUEST_PAYER", "").lower() == "requester"


class _Place(NamedTuple):
    root: str  # It has the scheme and the bucket, as the caller spelled them.
    bucket: str
    key: str

    @classmethod
    def of(cls, address: str) -> "_Place":
        root, path = split_root(address)
        return cls(root, bucket_of(root), path[1:])

    @property
    def folder_prefix(self) -> str:
        return joined(self.key, "")


class S3Storage(Storage):
    def __init__(self, **client_options: Any) -> None:
        """The options are those of boto3's `client`. Without them it finds its own credentials and endpoint."""
        self.patience = 0.0  # A call rides out an outage of so many seconds.
        self._options = client_options
        self._making = threading.Lock()
        self._made = None
        self._payer = {"RequestPayer": "requester"} if requester_pays() else {}
        self._hint = "" if self._payer else " (for a requester-pays bucket, set AWS_REQUEST_PAYER=requester)"

    @property
    def _client(self) -> Any:
        with self._making:
            if not self._made:
                session = require("boto3", "emr").Session()
                settings = {"max_pool_connections": self.calls_at_once * _PARTS_AT_ONCE}
                if is_anonymous() or not (self._options.get("aws_access_key_id") or session.get_credentials()):
                    settings["signature_version"] = require("botocore", "emr").UNSIGNED
                    self._hint = " (the request was anonymous; a bucket that is not public needs AWS credentials)"
                config = require("botocore.config", "emr").Config(**settings)
                self._made = session.client("s3", config=config, **self._options)
            return self._made

    @contextlib.contextmanager
    def _explained(self, address: str) -> Iterator[Any]:
        with explained(address):
            client = self._client
        with explained(address, self._hint):
            yield client

    def _call(self, operation: str, address: str, **arguments: Any) -> Any:
        with self._explained(address) as client:
            arguments |= {"Bucket": _Place.of(address).bucket, **self._payer}
            return with_retries(lambda: uninterrupted(getattr(client, operation), **arguments), self.patience)

    def _pages(self, address: str, **arguments: str) -> Iterator[Any]:
        while True:
            page = self._call("list_objects_v2", address, **arguments)
            yield page
            if not page.get("IsTruncated"):
                return
            arguments["ContinuationToken"] = page["NextContinuationToken"]

    def _objects_below(self, folder: str) -> dict[str, str]:
        pages = self._pages(folder, Prefix=_Place.of(folder).folder_prefix)
        return {item["Key"]: item["ETag"] for page in pages for item in page.get("Contents", [])}

    def files(self, address: str) -> dict[str, str]:
        place = _Place.of(address)
        found = {}
        if place.key and not place.key.endswith("/"):
            try:  # This comes first, because a public bucket may allow it and no listing.
                head = self._call("head_object", address, Key=place.key)
                found[address] = head["ETag"]
                if head["ContentLength"]:
                    return found
            except MrgraphError as error:
                if status_of(error.__cause__) not in (_NOT_FOUND, _DENIED):
                    raise
        below = self._objects_below(address).items()
        return {f"{place.root}/{key}": tag for key, tag in below if not key.endswith(("/", OLD_MARKER))} or found

    def entries(self, folder: str) -> dict[str, Entry]:
        prefix = _Place.of(folder).folder_prefix
        found = {}
        for page in self._pages(folder, Prefix=prefix, Delimiter="/"):
            for item in page.get("Contents", []):
                name = item["Key"][len(prefix) :]
                found[name.removesuffix(OLD_MARKER)] = Entry(name.endswith(OLD_MARKER), item["ETag"])
            found |= {item["Prefix"][len(prefix) : -1]: Entry(True, "") for item in page.get("CommonPrefixes", [])}
        found.pop("", None)
        return found

    def size(self, address: str) -> int:
        return self._call("head_object", address, Key=_Place.of(address).key)["ContentLength"]

    def names(self, folder: str, prefix: str) -> list[str]:
        start = _Place.of(folder).folder_prefix
        pages = self._pages(folder, Prefix=start + prefix, Delimiter="/")
        return [item["Key"][len(start) :] for page in pages for item in page.get("Contents", [])]

    @contextlib.contextmanager
    def open(self, address: str, start: int = 0, length: int | None = None) -> Iterator[IO[bytes]]:
        last = "" if length is None else start + max(length, 1) - 1
        extent = {"Range": f"bytes={start}-{last}"} if start or length is not None else {}
        place = _Place.of(address)
        try:
            answer = self._call("get_object", address, Key=place.key, **extent)
        except MrgraphError as error:
            if status_of(error.__cause__) == _NOT_FOUND and "NoSuchBucket" not in str(error):
                raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), address) from None
            if status_of(error.__cause__) != _PAST_THE_END:
                raise
            answer = {"Body": io.BytesIO(), "ContentLength": 0}

        def fetch_from(reached: int) -> IO[bytes]:
            rest = {"Range": f"bytes={start + reached}-{last}", "IfMatch": answer["ETag"]}
            try:
                return self._client.get_object(Bucket=place.bucket, Key=place.key, **rest, **self._payer)["Body"]
            except Exception as error:
                if status_of(error) == _HAS_CHANGED:
                    raise MrgraphError(f"{address}: it was replaced while it was being read") from error
                raise

        patience = max(self.patience, _LEAST_PATIENCE_WITH_A_BODY)
        with self._explained(address), _Reply(answer, fetch_from, patience) as reply:
            yield cast(IO[bytes], reply)

    def write(self, address: str, source: IO[bytes]) -> None:
        place = _Place.of(address)
        start = source.tell()
        config = require("boto3.s3.transfer", "emr").TransferConfig(max_concurrency=_PARTS_AT_ONCE)
        config.max_in_memory_upload_chunks = _PARTS_AT_ONCE

        def upload() -> None:
            source.seek(start)
            client.upload_fileobj(
                _KeptOpen(source), place.bucket, place.key, ExtraArgs=dict(self._payer), Config=config
            )

        with self._explained(address) as client:
            with_retries(upload, self.patience)

    def make_folder(self, address: str) -> None:
        """Do nothing, since S3 needs no folders."""

    def remove(self, addresses: Sequence[str]) -> None:
        def batches(address: str) -> list[tuple[str, list[str]]]:
            key = _Place.of(address).key.rstrip("/")
            keys = [key, key + OLD_MARKER, *self._objects_below(address)]
            return [(address, keys[start : start + _MAX_DELETES]) for start in range(0, len(keys), _MAX_DELETES)]

        def delete(batch: tuple[str, list[str]]) -> None:
            address, keys = batch
            request = {"Objects": [{"Key": key} for key in keys], "Quiet": True}
            for failure in self._call("delete_objects", address, Delete=request).get("Errors", []):
                raise MrgraphError(f"{address}: cannot remove {failure['Key']}: {failure.get('Message')}")

        list(self.for_each(delete, [batch for of_address in self.for_each(batches, addresses) for batch in of_address]))

    def check_writable(self, folder: str) -> None:
        """Starting an upload needs the same permission as writing, and makes no object."""
        key = _Place.of(folder).folder_prefix + "_mrgraph-probe"
        upload = self._call("create_multipart_upload", folder, Key=key)["UploadId"]
        with contextlib.suppress(MrgraphError):  # An upload without parts costs nothing.
            self._call("abort_multipart_upload", folder, Key=key, UploadId=upload)


class _Reply(io.RawIOBase):
    """An object's bytes. If the connection breaks, they go on from the byte that was reached."""

    def __init__(self, answer: dict[str, Any], fetch_from: Callable[[int], IO[bytes]], patience: float) -> None:
        """`answer` is that of GetObject, and `fetch_from` asks for its body again without so many first bytes."""
        self._body: IO[bytes] | None = answer["Body"]
        self._size = answer["ContentLength"]
        self._reached = 0
        self._fetch_from = fetch_from
        self._patience = patience

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        end = self._size if size < 0 else min(self._reached + size, self._size)
        data = io.BytesIO()
        while self._reached < end:
            most = min(end - self._reached, _PIECE_BYTES)
            piece = with_retries(functools.partial(uninterrupted, self._piece, most), self._patience)
            self._reached += data.write(piece)
        return data.getvalue()

    def _piece(self, most: int) -> bytes:
        body = self._body or self._fetch_from(self._reached)
        self._body = None  # It stays so if the read fails.
        piece = body.read(most)
        if self._reached + len(piece) == self._size:
            body.read()  # boto3 checks the object's checksum when it meets the end.
        self._body = body
        return piece

    def __exit__(self, kind: object, *_: object) -> None:
        if self._body and kind is not KeyboardInterrupt:  # Closing would wait for the read that goes on.
            uninterrupted(self._body.close)


class _KeptOpen:
    """boto3 closes the file that it uploads, and another attempt may need it."""

    def __init__(self, file: IO[bytes]) -> None:
        self.read = file.read
        self.seek = file.seek
        self.tell = file.tell

    def close(self) -> None:
        pass
