"""Reads a session's settings."""

from typing import Any

from mrgraph.sizes import bytes_in


def setting(spark: Any, name: str) -> str:
    """Return its value, or "" if it has none. Databricks raises an error for one that it hides."""
    try:
        return spark.conf.get(name, None) or ""
    except Exception:
        return ""


def megabytes_in(text: str) -> int:
    """Return a size as Spark's settings give it, such as 2g, or 0 if it is none."""
    if text.strip().isdecimal():  # Spark takes a bare number for megabytes.
        return int(text)
    return (bytes_in(text, kilo=1024) or 0) >> 20
