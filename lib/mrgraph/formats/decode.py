"""From blocks of bytes in any encoding to chunks of whole lines in UTF-8."""

import codecs
import re
from collections.abc import Iterable, Iterator

from mrgraph.kernels.syntax import BadLine, shown

MAX_LINE_BYTES = 1 << 26

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_UTF8_LETTER = re.compile(rb"[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}")
_WESTERN_LETTERS = "A-Za-zÀ-ÖØ-öø-ÿŒœ"
# What other code pages look like when they are read as Windows-1252.
_NOT_WESTERN = re.compile(
    rf"[^\x00-\x7f]{{3}}|[\ufffd\x83\x86-\x88\x8b\x9b\u0192\u2020\u2021\u02c6\u02dc\u2030\u2039\u203a\u201a\xa4\xa6\xa8\xac\xaf\xb8]"
    rf"|[a-z][À-ÞŠŽŸŒ]|[{_WESTERN_LETTERS}][^\x00-\x7f{_WESTERN_LETTERS}\xa0\u2019\u2013\u2014\xb7šž][{_WESTERN_LETTERS}]"
)


def wide_encoding(head: bytes) -> str | None:
    """Recognize UTF-16 or UTF-32, by the byte-order mark or by the zeros that line feeds and digits bring."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0:4096:2], head[1:4096:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 4 * zeros.count(0) > len(zeros) and 8 * others.count(0) < zeros.count(0):
            return encoding
    return None


def leniently_decoded(data: bytes, encoding: str | None) -> bytes:
    """Return text that is enough like UTF-8 to tell a file's format by."""
    encoding = encoding or wide_encoding(data)
    return (data.decode(encoding, "ignore").encode(errors="ignore") if encoding else data).removeprefix(codecs.BOM_UTF8)


def whole_utf8(blocks: Iterable[bytes], encoding: str | None) -> bytes:
    text = bytearray()
    try:
        for chunk in Decoder(encoding).chunks(blocks):
            text += chunk
    except BadLine as error:
        raise BadLine(error.cause, error.index + len(text.splitlines())) from None
    return bytes(text)


def whole_text(data: bytes, encoding: str | None) -> str:
    """A document may be one line of any length."""
    decoder = Decoder(encoding)
    return decoder.as_utf8(b"".join(decoder.narrowed([data]))).decode()


def _first_line_bytes(block: bytes) -> int:
    end = re.search(rb"[\r\n]", block)
    return end.start() if end else len(block)


def _line_index(data: bytes, offset: int) -> int:
    return len((data[:offset] + b".").splitlines()) - 1


class Decoder:
    """A BadLine's index counts from the end of the last chunk given out."""

    def __init__(self, encoding: str | None) -> None:
        self.encoding = encoding and codecs.lookup(encoding).name  # It is None while all text is ASCII.

    def chunks(self, blocks: Iterable[bytes]) -> Iterator[bytes]:
        rest = b""
        for block in self.narrowed(blocks):
            end = max(block.rfind(b"\n"), block.rfind(b"\r", max(len(block) - (1 << 16), 0), -1)) + 1
            end = end or block.rfind(b"\r", 0, -1) + 1  # A final CR may be half of a CRLF.
            if len(rest) + len(block) > MAX_LINE_BYTES and len(rest) + _first_line_bytes(block) > MAX_LINE_BYTES:
                raise BadLine(f"the line is longer than the limit of {MAX_LINE_BYTES >> 20} MiB")
            if end:
                is_whole_lines = not rest and end == len(block)
                yield self.as_utf8(block if is_whole_lines else b"".join([rest, memoryview(block)[:end]]))
                rest = block[end:]
            else:
                rest += block
        if rest:
            yield self.as_utf8(rest)

    @property
    def is_wide(self) -> bool:
        return bool(self.encoding and self.encoding.startswith(("utf-16", "utf-32")))

    def narrowed(self, blocks: Iterable[bytes]) -> Iterator[bytes]:
        """Yield the blocks in an encoding whose line ends are single bytes."""
        decoder = None
        for index, block in enumerate(blocks):
            if index == 0:
                self.encoding = self.encoding or wide_encoding(block)
                decoder = codecs.getincrementaldecoder(str(self.encoding))() if self.is_wide else None
            yield self._decoded(decoder, block, final=False) if decoder else block
        if decoder:
            yield self._decoded(decoder, b"", final=True)

    def _decoded(self, decoder: codecs.IncrementalDecoder, block: bytes, final: bool) -> bytes:
        try:
            return decoder.decode(block, final).encode()
        except UnicodeError as error:
            before = block[: getattr(error, "start", 0)]
            raise BadLine(f"this is not {self.encoding} text, or it is cut short", before.count(b"\n")) from error

    def as_utf8(self, chunk: bytes) -> bytes:
        if chunk.isascii() and not (self.encoding or "").startswith(("iso2022", "utf-7")):
            return chunk
        # Files that were joined end to end have a mark at the start of each.
        chunk = chunk.removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n")
        if self.is_wide:
            return chunk
        try:
            text = chunk.decode(self.encoding or "utf-8")
        except UnicodeDecodeError as error:
            text = chunk.decode("cp1252", "replace")
            if self.encoding or _UTF8_LETTER.search(chunk) or _NOT_WESTERN.search(text):
                index = _line_index(chunk, error.start)
                line = shown(chunk.splitlines()[index])
                cause = f"{line} is not {self.encoding or 'utf-8'}; name the code page with --encoding"
                raise BadLine(cause, index) from None
            self.encoding = "cp1252"
        self.encoding = self.encoding or "utf-8"
        return chunk if self.encoding == "utf-8" else text.encode()
