"""Every format, with its test. The first one whose test passes reads the file, or says why it is not read."""

from mrgraph.formats.documents import archives, gexf, gml, graphml, json_graph, pajek, refused, workbook
from mrgraph.formats.head import Head
from mrgraph.formats.kinds import EDGE_LIST, Archive, Batches, Format, Lines, Refused, Whole
from mrgraph.formats.lines import (
    adjacency,
    attributes,
    dimacs,
    konect,
    matrix_market,
    metis,
    ntriples,
    records,
    sif,
    vertex_table,
)
from mrgraph.formats.tables.files import KINDS

_TABLES = EDGE_LIST.flags
_TABLE_FILES = [
    Format(kind, (kind.lower(),), file.matches, Batches(kind), (file.package,)) for kind, file in KINDS.items()
]

# These are what they are under any --format, which then speaks of their members.
_BY_BYTES: list[Format] = [
    Format("a workbook", (), workbook.matches, Archive(workbook.members, holds_sheets=True), workbook.PACKAGES),
    Format("a zip archive", (), archives.is_zip, Archive(archives.zip_members)),
    Format("a tar archive", (), archives.is_tar, Archive(archives.tar_members)),
    *_TABLE_FILES,
    *(Format(refusal.what, (), refusal.matches, Refused(refusal.advice)) for refusal in refused.BINARY),
]
_BY_TEXT: list[Format] = [
    Format("GraphML", ("graphml",), graphml.matches, Whole(graphml.table)),
    Format("GEXF", ("gexf",), gexf.matches, Whole(gexf.table)),
    Format("GML", ("gml",), gml.matches, Whole(gml.table), ("networkx",)),
    Format("Pajek", ("pajek",), pajek.matches, Whole(pajek.table)),
    Format("Matrix Market", ("mtx",), matrix_market.matches, Lines(matrix_market.layout)),
    Format("KONECT", _TABLES, konect.matches, Lines(konect.layout)),
    Format("DIMACS", ("dimacs",), dimacs.matches, Lines(dimacs.layout)),
    Format("METIS", ("metis",), metis.matches, Lines(metis.layout)),
    Format("N-Triples", ("ntriples",), ntriples.matches, Lines(ntriples.layout)),
    *(Format(refusal.what, (), refusal.matches, Refused(refusal.advice)) for refusal in refused.TEXT),
    Format("a JSON document", ("json",), json_graph.matches, Whole(json_graph.table)),
    Format("SIF", ("sif",), sif.matches, Lines(sif.layout)),
    Format("a NetworkX edge list", ("edges",), attributes.matches, Lines(attributes.layout)),
    Format(
        "JSON lines or tuples",
        ("jsonl", "tuples", "adjacency"),
        records.matches,
        Lines(records.layout, records.columns_of),
    ),
    Format("a table of vertices", (*_TABLES, "adjacency"), vertex_table.matches, Lines(vertex_table.layout)),
    Format("adjacency lists", ("adjacency",), adjacency.matches, Lines(adjacency.layout)),
    EDGE_LIST,
]


def format_of(head: Head) -> Format:
    """Return the format that a file's head shows.

    Under --format only its own entries are tried, and the last of them is taken in any case.
    """
    flag = head.options.format
    *tried, last = [entry for entry in (*_TABLE_FILES, *_BY_TEXT) if not flag or flag in entry.flags]
    return next((entry for entry in (*_BY_BYTES, *tried) if entry.matches(head)), last)
