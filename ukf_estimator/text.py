"""Opening text files the way people and their programs save them."""

from __future__ import annotations

import codecs
import io
import re
from pathlib import Path
from typing import TextIO

from .errors import InputError

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

# What a spreadsheet saves in place of a value, in any language: #DIV/0!, #NAME?, #N/A, or ### if a column is narrow
SPREADSHEET_ERROR = re.compile(r"#[^\s#,;|a-z]{2,15}[!?]|#\w/\w\b|#(NV|GETTING_DATA)\b|#{3,}")


def open_text(path: Path) -> TextIO:
    """Open UTF-8, UTF-16 or UTF-32 text with any line ending.

    Bytes of a legacy code page become U+FFFD: harmless in a comment, and an error in a number.
    """
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    head = file.peek(64)[:64]
    encoding = next((name for mark, name in MARKS if head.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and head.count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return io.TextIOWrapper(file, encoding=encoding, errors="replace")
