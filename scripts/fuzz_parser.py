"""make fuzz: feeds mutated text to the compiled parser, built with AddressSanitizer, and compares the Python one."""

import random
import sys
import time

import numpy as np

from mrgraph.kernels import native, portable
from mrgraph.kernels.syntax import Syntax

_TOKENS = [b"0", b"7", b"12345678", b"268435456", b"9" * 20, b"1.5", b"2,5", b"1e9", b"-", b"a", b"\xc3\xa9", b"x" * 70]
_TOKENS += [b"\t", b" ", b",", b";", b"\n", b"\r\n", b"\r", b'"', b'""', b"#", b"%", b"\0", b"\xff"]


def random_syntax(rng: random.Random) -> Syntax:
    shared = rng.choice(["", "\t", ",", ";"]), rng.random() < 0.5, rng.choice(["", "#", "#%"])
    if rng.random() < 0.2:
        paired = rng.random() < 0.5
        return Syntax(
            *shared, True, target=rng.choice([1, 2]), weight=rng.choice([-1, 2]) if paired else -1, paired=paired
        )
    source, target, weight = rng.choice([(0, 1, -1), (0, 1, -1), (0, 1, 2), (2, 0, 1), (0, 0, -1)])
    return Syntax(
        *shared,
        False,
        source,
        target,
        weight,
        rng.choice([1, 2]),
        rng.choice([3, 99]),
        rng.choice(".,"),
        rng.random() < 0.3,
        signed=rng.random() < 0.3,
        lenient=rng.random() < 0.3,
        indices=rng.random() < 0.2,
    )


def random_text(rng: random.Random, syntax: Syntax) -> bytes:
    width = max(syntax.source, syntax.target, syntax.weight) + 1
    rows = (rng.choices(_TOKENS[: rng.choice([3, 6, 12])], k=width) for _ in range(rng.randrange(12)))
    text = bytearray(b"".join((syntax.delimiter or " ").encode().join(row) + b"\n" for row in rows))
    for _ in range(rng.randrange(4)):
        at = rng.randrange(len(text) + 1)
        text[at : at + rng.randrange(3)] = rng.choice(_TOKENS)
    return bytes(text[: rng.choice([None, rng.randrange(len(text) + 1)])])


def outcome(loops: object, text: bytes, syntax: Syntax) -> object:
    table = loops.NameTable()  # type: ignore[attr-defined]
    # In a buffer of exactly its size: a bytes object has a spare byte, which would hide a read past the end.
    parsed = loops.parse(np.frombuffer(text, np.uint8).copy().data, syntax, table)  # type: ignore[attr-defined]
    if parsed is None:
        return None
    names, first = table.text().split(b"\n"), portable.TEXT_CODES
    columns = [[names[code - first] if code >= first else code for code in parsed[i].tolist()] for i in (0, 1, 3)]
    return columns, None if parsed[2] is None else parsed[2].tobytes(), parsed[4:]


def main(seconds: float) -> None:
    rng, deadline, inputs, accepted = random.Random(1), time.monotonic() + seconds, 0, 0
    while time.monotonic() < deadline:
        syntax = random_syntax(rng)
        text = random_text(rng, syntax)
        expected = outcome(portable, text, syntax)
        if outcome(native(), text, syntax) != expected:
            raise SystemExit(f"the parsers disagree on {text!r} with {syntax}")
        inputs, accepted = inputs + 1, accepted + (expected is not None)
    print(f"{inputs:,} inputs, {accepted:,} of them valid, by {native().__file__}: no fault and no disagreement")


if __name__ == "__main__":
    main(float(sys.argv[1]))
