"""Many small, seeded inputs and calls. Run with a release's Python, this prints that release's answers.

    python tests/releases/calls.py > tests/releases/COMMIT.json

A call's number is its seed, so new kinds of call go into a new list, and the old ones stay as they are.
"""

import hashlib
import json
import random
import tempfile
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import pandas as pd

import mrgraph

NAMES = [
    str,
    lambda n: str(n - 1),
    lambda n: str(1_600_000_000 + 977 * n),
    "cust_{}".format,
    "http://a.org/p/{}".format,
    lambda n: ["ann", "bob", "cy", "di", "eve", "flo", "gus"][n % 7] + "x" * (n // 7),
    "0704.{:04}".format,
]
EXTRAS = {
    "stars": lambda rng: rng.randrange(1, 6),
    "conf": lambda rng: round(rng.random(), 3),
    "kind": lambda rng: rng.choice(["cites", "likes"]),
    "day": lambda rng: f"2020-01-{rng.randrange(10, 29)}",
    "ts": lambda rng: 1_500_000_000 + rng.randrange(10**6),
    "year": lambda rng: 2020,
}
# Each has the source first. Those that state a direction are also written the other way round.
STATED = ["source target", "From To", "src dst", "citing cited", "parent child", "node1 node2", "FromNodeId ToNodeId"]
UNSTATED = ["tail head", "head tail", "v u", "j i", "u v", "a b", "id_l id_r", "right left", "number called", "rec dup"]
OBJECTS = ["frame", "rows", "array", "networkx", "parquet"]
IDLE_OPTIONS = [{}, {}, {"header": False}, {"delimiter": ","}, {"skip": 0}, {"encoding": "utf-8"}, {"format": "edges"}]
COUNT = 2400


class Call(NamedTuple):
    form: str
    titles: str
    source: Any
    options: dict
    edges: list  # These are what the input means.


def _edges(rng):
    size, count, shape = rng.choice([3, 6, 40, 5000]), rng.choice([1, 2, 3, 4, 8, 30]), rng.randrange(5)
    pairs = [rng.sample(range(1, size + 1), 2) for _ in range(count)]
    star, path = [(1, n + 2) for n in range(count)], [(n + 1, n + 2) for n in range(count)]
    name = rng.choice(NAMES)
    return [(name(source), name(target)) for source, target in [pairs, pairs, sorted(pairs), star, path][shape]]


def call_of(number, folder):
    rng = random.Random(number)
    edges, extras = _edges(rng), rng.sample(list(EXTRAS), rng.choice([0, 0, 1, 1, 2, 3]))
    form = rng.choice(["bare", "bare", "header", "header", "comment", *OBJECTS])
    titles = rng.choice(STATED + UNSTATED).split()
    rows = [[*edge, *(EXTRAS[extra](rng) for extra in extras)] for edge in edges]
    options = {"weighted": True} if extras in (["stars"], ["conf"]) and rng.random() < 0.5 else {}
    edges = [tuple(row[:3]) for row in rows] if options else edges
    if form in ("header", "frame", "parquet") and " ".join(titles) in STATED and rng.random() < 0.3:
        titles, rows = titles[::-1], [[target, source, *rest] for source, target, *rest in rows]
    if form in OBJECTS:
        source = _object(form, rows, titles + extras, folder)
        options |= rng.choice(IDLE_OPTIONS)
    else:
        delimiter, suffix = rng.choice([("\t", ".tsv"), (" ", ".txt"), (",", ".csv"), (";", ".csv"), ("\t", "")])
        above = {"bare": [], "header": [titles + extras], "comment": [["# " + titles[0], titles[1], *extras]]}[form]
        source = Path(folder, f"g{suffix}")
        source.write_text("".join(delimiter.join(map(str, row)) + "\n" for row in above + rows))
    return Call(form, " ".join(titles), source, options, edges)


def _object(form, rows, titles, folder):
    if form == "networkx":
        return nx.MultiDiGraph(
            [(*row[:2], {"weight": row[2]} if titles[2:] in (["stars"], ["conf"]) else {}) for row in rows]
        )
    if form == "array" and all(str(cell).isdigit() for row in rows for cell in row):
        return np.array([row[:3] for row in rows], np.int64)
    if form in ("rows", "array"):
        return [tuple(row[:3]) for row in rows]
    frame = pd.DataFrame(rows, columns=titles)
    if form == "parquet":
        frame.to_parquet(path := Path(folder, "g.parquet"))
        return path
    return frame


def digest_of(ranks):
    """The offset keeps simple fractions away from where rounding could go either way."""
    rounded = sorted((str(name), round(rank + 1.234e-10, 7)) for name, rank in ranks.items())
    return hashlib.sha256(json.dumps(rounded).encode()).hexdigest()[:6]


def answer_of(call):
    """None if the call is refused."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return digest_of(mrgraph.pagerank(call.source, iterations=2, **{"weighted": False, **call.options}))
    except mrgraph.InputError:
        return None


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(json.dumps([answer_of(call_of(number, scratch)) for number in range(COUNT)], separators=(",", ":")))
