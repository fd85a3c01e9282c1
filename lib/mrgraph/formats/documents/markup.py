"""XML as a tree of elements with their lines. Entities are refused, so nothing reaches outside the file."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from mrgraph.errors import InputError
from mrgraph.formats.decode import wide_encoding
from mrgraph.formats.head import Head
from mrgraph.kernels.syntax import BadLine

_PROLOGUE = rb"(?s)\s*(?:<\?.*?\?>\s*|<!--.*?-->\s*|<!DOCTYPE(?:[^>\[]|\[.*?\])*>\s*)*+"


@dataclass(slots=True)
class Element:
    tag: str  # It has no namespace.
    attributes: dict[str, str]
    line: int
    text: str = ""
    children: list["Element"] = field(default_factory=list)

    def __getitem__(self, name: str) -> str:
        if name not in self.attributes:
            raise BadLine(f"this <{self.tag}> has no {name}", self.line - 1)
        return self.attributes[name]

    def each(self, tag: str) -> list["Element"]:
        return [child for child in self.children if child.tag == tag]

    def below(self, tag: str) -> Iterator["Element"]:
        """Yield the elements with this tag at any depth, in the file's order."""
        pending = self.children[::-1]
        while pending:
            element = pending.pop()
            if element.tag == tag:
                yield element
            pending += element.children[::-1]


def root_tag(head: Head) -> bytes | None:
    found = re.match(_PROLOGUE + rb"<(?:\w+:)?(\w+)[\s>/]", head.text)
    return found[1].lower() if found else None


def parsed(data: bytes, head: Head) -> Element:
    from xml.parsers import expat

    encoding = head.options.encoding or wide_encoding(data)
    parser = expat.ParserCreate()
    open_elements = [Element("", {}, 0)]

    def start(tag: str, attributes: dict[str, str]) -> None:
        element = Element(tag.rpartition(":")[2], attributes, parser.CurrentLineNumber)
        open_elements[-1].children.append(element)
        open_elements.append(element)

    def text(more: str) -> None:
        open_elements[-1].text += (
            more if more.strip() or (open_elements[-1].text and not open_elements[-1].children) else ""
        )

    def refuse_entity(name: str, *_: object) -> None:
        raise BadLine(f"XML entities are not read, and {name!r} is one", parser.CurrentLineNumber - 1)

    parser.buffer_text = True
    parser.StartElementHandler = start
    parser.CharacterDataHandler = text
    parser.EndElementHandler = lambda _: open_elements.pop()
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    try:
        parser.Parse(data.decode(encoding) if encoding else data.lstrip(), True)
    except expat.ExpatError as error:
        raise BadLine(f"this is not well-formed XML: {expat.ErrorString(error.code)}", error.lineno - 1) from None
    except BadLine:
        raise
    except (ValueError, LookupError) as error:
        raise InputError(f"its encoding cannot be read ({error}); name it with --encoding") from None
    return open_elements[0].children[0]


def only_graph(root: Element) -> Element:
    graphs = root.each("graph")
    if len(graphs) != 1:
        raise InputError(f"expected one <graph>, and there are {len(graphs)}")
    return graphs[0]
