"""An address is a local path, or a URL of a file in shared storage."""

import posixpath
import re

from mrgraph.errors import InputError

_ROOT = re.compile(r"([a-zA-Z][a-zA-Z0-9+.-]+:)(//[^/]*|(?=/))")
_HADOOPS = ("file:", "hdfs:", "viewfs:", "dbfs:")
_WITH_BUCKETS = re.compile(r"(s3[an]?|gs|abfss?):")


def _root_of(address: str) -> str:
    """Return an address's scheme and host.

    Hadoop and Spark also spell a URL with one slash. A folder here may have a name that ends in a colon, though.
    """
    if not (root := _ROOT.match(address)):
        return ""
    is_folder = not root[2] and root[1] not in _HADOOPS and posixpath.isdir(root[1])
    return "" if is_folder else root[0]


def is_remote(address: str) -> bool:
    return bool(_root_of(address))


def in_full(address: str) -> str:
    """Return a URL that has one slash with three, as mrjob needs it. Any other address stays as it is."""
    root = _root_of(address)
    return f"{root}//{address[len(root) :]}" if root.endswith(":") else address


def check_has_bucket(address: str) -> None:
    root = _root_of(address)
    if _WITH_BUCKETS.fullmatch(root):
        raise InputError(f"{address}: write {root}// before the bucket; a pathlib.Path drops one of those slashes")


def absolute(address: str) -> str:
    """Return an address that means the same after the process has changed its folder."""
    return address if is_remote(address) or address == "-" else posixpath.abspath(address)


def as_folder(address: str) -> str:
    """Return a folder's absolute address, without a slash at its end."""
    return address.rstrip("/") if is_remote(address) else posixpath.abspath(address)


def base_name(address: str) -> str:
    return address.rstrip("/").rpartition("/")[2]


def parent_of(address: str) -> str:
    root, path = split_root(address)
    return root + posixpath.dirname(path.rstrip("/"))


def joined(folder: str, name: str) -> str:
    return f"{folder}{name}" if folder.endswith("/") or not folder else f"{folder}/{name}"


def split_root(address: str) -> tuple[str, str]:
    """Return the scheme with its host or bucket, which a local path lacks, and the path."""
    root = _root_of(address)
    return root, address[len(root) :]


def bucket_of(address: str) -> str:
    """Return the bucket that an address in an object store names."""
    return split_root(address)[0].partition("://")[2]
