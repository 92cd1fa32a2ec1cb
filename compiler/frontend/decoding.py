"""Text files as people save them: any byte-order mark, UTF-16, a legacy code page, CRLF."""

import codecs
import os
from pathlib import Path

from pdeq.compiler.errors import PdeqError

MAX_FILE_BYTES = 2**28

# UTF-32 comes first, since its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: str | os.PathLike[str], limit: int = MAX_FILE_BYTES) -> bytes:
    """The file's content, if it is no longer than `limit` bytes."""
    try:
        with Path(path).open("rb") as file:
            too_long = os.fstat(file.fileno()).st_size > limit
            content = b"" if too_long else file.read(limit + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise PdeqError(f"Cannot read '{path}': {reason}.") from None
    if too_long or len(content) > limit:
        raise PdeqError(f"'{path}' is larger than the limit of {limit / 2**20:g} MB.")
    return content


def read_text(path: str | os.PathLike[str], limit: int = MAX_FILE_BYTES) -> str:
    """The file's text, with every line ending as a newline."""
    return decode(read_bytes(path, limit), f"'{path}'")


def decode(content: bytes, label: str) -> str:
    """Text that is not Unicode is read as Windows-1252, which keeps every ASCII character."""
    encoding = _wide_encoding(content)
    try:
        text = content.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError:
        if encoding:
            raise PdeqError(f"{label} is not text, or is damaged {encoding.upper()}.") from None
        text = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if "\0" in text:
        raise PdeqError(f"{label} is not a text file.")
    return with_newlines(text)


def with_newlines(text: str) -> str:
    """Without byte-order marks, carriage returns and the end-of-file mark of DOS."""
    return text.replace("\ufeff", "").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:4096]
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[start::2].count(0) > len(head) / 4:  # the high bytes of ASCII characters
            return encoding
    return None
