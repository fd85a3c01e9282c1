"""make fuzz: mutated files of every format must be read or refused, and alike with and without the compiled rewrite."""

import logging
import random
import sys
import tempfile
import time
from pathlib import Path

import mrgraph
from format_samples import BY_LINE, WHOLE, graph_for
from mrgraph.formats import rewrites
from mrgraph.kernels import portable

_TOKENS = [bytes([byte]) for byte in b"\t ,;:|\n\r\"'\\#%()[]{}<>=*-.0179eax\x01\x02\x1c\xff\0"]
_TOKENS += [b"null", b"\\u00e9", b"\\ud800", b"\\n", b"::", b"->", b"1e5", b"9" * 30, "é".encode(), b"[]", b"&a;"]


def mutated(data: bytes, rng: random.Random) -> bytes:
    text = bytearray(data)
    for _ in range(rng.randrange(1, 4)):
        at = rng.randrange(len(text) + 1) if rng.random() < 0.7 else rng.randrange(40)
        text[at : at + rng.choice([0, 1, 1, 2, 9])] = rng.choice([b"", *_TOKENS])
    return bytes(text[: rng.choice([None, None, None, rng.randrange(len(text) + 1)])])


def outcome(path: Path, weighted: bool) -> str:
    try:
        return mrgraph.load(path, weighted=weighted, threads=1).graph.digest()
    except mrgraph.InputError as error:
        return f"refused at {str(error).partition(': ')[0]}"


def fuzz(seed: int, inputs: int, seconds: float = float("inf")) -> tuple[int, int]:
    """Returns how many inputs were tried, and how many of them were read."""
    rng, deadline, compiled = random.Random(seed), time.monotonic() + seconds, rewrites.loops
    written = ((writer, writer.write(graph_for(writer, own, 5))) for writer in BY_LINE + WHOLE for own in range(3))
    samples = [(writer, data.encode() if isinstance(data, str) else data) for writer, data in written]
    tried = accepted = 0
    with tempfile.TemporaryDirectory() as folder:
        while tried < inputs and time.monotonic() < deadline:
            writer, data = rng.choice(samples)
            path, weighted = Path(folder, writer.name), writer.weights and rng.random() < 0.5
            path.write_bytes(data := mutated(data, rng))
            try:
                found = outcome(path, weighted)
                rewrites.loops = portable
                in_python = outcome(path, weighted) if writer in BY_LINE else found
                assert found == in_python, f"{found}, and in Python {in_python}"
            except Exception as error:
                error.add_note(f"{writer.name}, weighted={weighted}: {data!r}")
                raise
            finally:
                rewrites.loops = compiled
            tried, accepted = tried + 1, accepted + (not found.startswith("refused"))
    return tried, accepted


if __name__ == "__main__":
    logging.disable()
    print("{:,} files, {:,} of them read: no fault and no disagreement".format(*fuzz(1, 10**9, float(sys.argv[1]))))
