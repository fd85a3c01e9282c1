"""Numbers of bytes as people write them, such as 500M or 8Gi."""

import math
import re

from mrgraph.errors import InputError

_UNITS = "KMGT"
_SIZE = re.compile(r"(?P<number>\d{1,18}(\.\d+)?) *((?P<unit>[KMGT])(?P<binary>i)?)?B?", re.IGNORECASE)


def bytes_in(text: str, kilo: int = 1000) -> int | None:
    """Return the size that a text states, or None. K, M, G and T are powers of `kilo`, and Ki and so on of 1,024."""
    size = _SIZE.fullmatch(text.strip())
    if not size:
        return None
    base = 1024 if size["binary"] else kilo
    power = _UNITS.index(size["unit"].upper()) + 1 if size["unit"] else 0
    return math.ceil(float(size["number"]) * base**power)


def memory_limit(memory: int | str) -> int:
    """Return the bytes that --memory allows."""
    limit = bytes_in(str(memory))
    if not limit:
        raise InputError(f"--memory takes a size such as 500M or 8G, not {memory!r}")
    return limit


def format_size(size: float) -> str:
    """Spell a size as --memory takes it, rounded up."""
    if size > 1e9:
        return f"{math.ceil(size / 1e8) / 10:g}G"
    return f"{math.ceil(size / 1e6)}M"
