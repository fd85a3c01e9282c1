"""From blocks of bytes in any encoding to chunks of whole lines in UTF-8."""

import codecs
import json
import re
from collections.abc import Iterable, Iterator

from mrgraph.kernels.syntax import BadLine, shown

MAX_LINE_BYTES = 1 << 26

_WORD = re.compile(rb"[A-Za-z\x80-\xff]+")
_CODE_PAGES = ("cp1250", "cp1251", "cp1252", "cp1253", "cp1255", "cp1256", "cp932", "cp949", "gb18030", "big5")
_LEAST_ODDS = 0.2  # A few names are little evidence, so some other code page often comes first by chance.


def wide_encoding(head: bytes) -> str | None:
    """Return the encoding if it is UTF-16 or UTF-32, which show in the first four bytes."""
    encoding = json.detect_encoding(head[:4])
    return None if encoding.startswith("utf-8") else encoding


def _is_western(chunk: bytes) -> bool:
    """Tell whether text that is not UTF-8 may well be Windows-1252. No other code page can be told from names."""
    import chardet

    words = b" ".join(word for word in _WORD.findall(chunk) if not word.isascii())
    guesses = chardet.detect_all(words, ignore_threshold=True, include_encodings=_CODE_PAGES)
    least = _LEAST_ODDS * guesses[0]["confidence"]
    return any(guess["encoding"] == "Windows-1252" and guess["confidence"] >= least for guess in guesses)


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
    """Decode all of a document. A document may be one line of any length."""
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
        if not self.encoding:
            # The mark may have been all that was not ASCII.
            is_utf8 = chunk.isascii() or not chunk.decode(errors="ignore").isascii()
            self.encoding = "cp1252" if not is_utf8 and _is_western(chunk) else "utf-8"
        try:
            text = chunk.decode(self.encoding)
        except UnicodeDecodeError as error:
            index = _line_index(chunk, error.start)
            line = shown(chunk.splitlines()[index])
            raise BadLine(f"{line} is not {self.encoding}; name the code page with --encoding", index) from None
        return chunk if self.encoding == "utf-8" else text.encode()
