"""KONECT's edge lists, whose first comment gives the direction."""

import re
from dataclasses import replace

from mrgraph.errors import InputError
from mrgraph.formats.head import Head, Layout
from mrgraph.formats.lines import edge_list


def _kind(head: Head) -> bytes | None:
    found = re.match(rb"%\s*(sym|asym|bip)\b", head.opening)
    return found[1] if found and head.options.comment is None else None


def matches(head: Head) -> bool:
    return _kind(head) is not None


def layout(head: Head) -> Layout:
    if _kind(head) == b"bip" and not head.options.sides:
        raise InputError(
            "a bipartite KONECT file gives different vertices one id; "
            "--sides A,B keeps them apart, and --comment % reads them as the same"
        )
    delimiter = head.options.delimiter or ("comma" if head.mostly(rb"\d+,\d+(,.*)?") else "space")
    found = edge_list.layout(replace(head, options=replace(head.options, delimiter=delimiter)), ragged=True)
    form = replace(found.form, undirected=_kind(head) == b"sym")
    return replace(found, form=form, notes=["KONECT", *found.notes[1:]], counts=None)
