"""An address is a local path, or a URL of a file in shared storage."""

import posixpath
import re


def is_remote(address: str) -> bool:
    return bool(re.match(r"[a-zA-Z][a-zA-Z0-9+.-]+://", address))


def absolute(address: str) -> str:
    """Return an address that means the same after the process has changed its folder."""
    return address if is_remote(address) or address == "-" else posixpath.abspath(address)


def base_name(address: str) -> str:
    return address.rstrip("/").rpartition("/")[2]


def parent_of(address: str) -> str:
    root, path = split_root(address)
    return root + posixpath.dirname(path.rstrip("/"))


def joined(folder: str, name: str) -> str:
    return f"{folder}{name}" if folder.endswith("/") or not folder else f"{folder}/{name}"


def split_root(address: str) -> tuple[str, str]:
    """The scheme with its host or bucket, which a local path lacks, and the path."""
    root = re.match(r"[a-zA-Z][a-zA-Z0-9+.-]+://[^/]*", address)
    return (root[0], address[root.end() :]) if root else ("", address)
