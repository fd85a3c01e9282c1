"""What NetworkX's write_edgelist gives by default: `a b {'weight': 3}`."""

import re

from mrgraph.formats.head import Form, Head, Layout
from mrgraph.formats.options import NoWeights
from mrgraph.formats.rewrites import Matched, rewritten_syntax
from mrgraph.kernels.syntax import KEPT, REST, Shape

_LINE = rb"\S.*([ \t,;|])\{('.*': .*)?\}"
_TWO_NAMES = r"([^{0}]+){0}([^{0}]+){0}"


def _delimiter(head: Head) -> str | None:
    found = re.search(rb"([ \t,;|])\{('|\}$)", head.first)
    delimiter = found[1].decode() if found else None
    follows_two_names = delimiter and re.match(_TWO_NAMES.format(re.escape(delimiter)).encode() + rb"\{", head.first)
    return delimiter if follows_two_names else None


def matches(head: Head) -> bool:
    if head.options.column_list[:2] not in ([], ["1", "2"], ["source", "target"]) or head.options.header:
        return False
    return bool(_delimiter(head)) and head.mostly(_LINE) and not (head.options.weight_column or "").isdecimal()


def layout(head: Head) -> Layout:
    delimiter = str(_delimiter(head))
    names = _TWO_NAMES.format(re.escape(delimiter))
    start = f"{KEPT}{delimiter}{KEPT}{delimiter}{{"
    is_declared = head.options.takes_declared_weights and b"'weight': " in head.text
    if not (head.options.uses_weights or is_declared):
        rewrite = Matched(Shape(start + REST, stops=delimiter), names + r"\{.*", "two names and NetworkX's attributes")
        notes = ["NetworkX edge list", "ignored the attributes"]
        return Layout(Form(rewritten_syntax(head.comments), rewrite), notes, head.skip)
    key = repr(head.options.weight_column or "weight")
    if f"{key}: ".encode() not in head.text:
        raise NoWeights(f"no edge of this NetworkX edge list has {key}; name another with --columns 1,2,NAME")
    value = rf"\{{(?:.*?{re.escape(key)}: (?:np\.\w+\()?([^,)}}]+))?.*"
    shape = Shape(f"{start}{key}: {KEPT}}}", stops=delimiter + ",()}")
    rewrite = Matched(shape, names + value, "two names and NetworkX's attributes", absent="1")  # NetworkX does so too.
    notes = ["NetworkX edge list", f"weights in {key}"]
    return Layout(Form(rewritten_syntax(head.comments, weight=2), rewrite), notes, head.skip)
