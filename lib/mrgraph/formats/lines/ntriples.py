"""RDF as N-Triples or N-Quads. An edge goes from the subject to the object, unless that is a literal."""

from mrgraph.formats.head import Form, Head, Layout
from mrgraph.formats.options import NoWeights
from mrgraph.formats.rewrites import Matched, rewritten_syntax
from mrgraph.kernels.syntax import KEPT, SKIPPED, Shape

_TERM = r'[^\s"]+'
_LITERAL = r'"(?:[^"\\]|\\.)*+"\S*?'
_TRIPLE = rf"({_TERM})\s+{_TERM}\s+(?:({_TERM}?)|{_LITERAL})(?:\s+[<_]\S+?)?\s*\.(?:\s+#.*)?"


def matches(head: Head) -> bool:
    return not head.options.numbers_columns and head.mostly(rb"(<[^\s>]*>|_:\S+)\s+<[^\s>]*>\s+\S.*\.(\s+#.*)?")


def layout(head: Head) -> Layout:
    head.options.refuse_columns("N-Triples")
    if head.options.uses_weights:
        raise NoWeights("N-Triples have no weights")
    shape = Shape(f"{KEPT} {SKIPPED} {KEPT} .", stops=" ")
    rewrite = Matched(shape, _TRIPLE, "a subject, a predicate, an object and a full stop")
    form = Form(rewritten_syntax(head.comments, adjacency=True), rewrite)
    return Layout(form, ["N-Triples", "subject -> object", "ignored predicates and literals"], head.skip)
