"""Cytoscape's simple interaction format: a vertex, a kind of interaction, and its targets."""

from mrgraph.formats.head import Form, Head, Layout
from mrgraph.formats.options import NoWeights
from mrgraph.kernels.syntax import Syntax


def matches(head: Head) -> bool:
    """Match by the name, since its lines look like any table's. Some tools give that name to plain pairs."""
    return head.suffix == ".sif" and not head.options.columns and any(len(line.split()) > 2 for line in head.sample)


def layout(head: Head) -> Layout:
    head.options.refuse_columns("SIF")
    if head.options.uses_weights:
        raise NoWeights("SIF has no weights")
    delimiter = "\t" if b"\t" in head.text else ""  # With tabs, names may have spaces.
    syntax = Syntax(delimiter, bool(head.options.quotes), head.comments, adjacency=True, target=2)
    skip = head.numbered_sample[0][0] + 1 if head.options.header and head.sample else head.skip
    return Layout(Form(syntax), ["SIF", "ignored the kinds of interaction"], skip)
