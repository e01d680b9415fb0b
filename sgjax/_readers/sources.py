"""From a file to its text, or to the sheets of a workbook."""

import codecs
import io
import zipfile
from collections.abc import Sequence
from pathlib import Path

from .rows import Sheet
from .workbooks import DAMAGED, read_workbook

# Of a text file, or of a workbook once it is unpacked.
MOST_BYTES = 20_000_000

_MARKED = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = (
    "cp1252",
    "cp1250",
    "cp1251",
    "mac_roman",
    "cp850",
    "cp932",
    "gb18030",
    "cp949",
    "big5",
)


def read_source(path: Path, names: Sequence[str]) -> str | dict[str, Sheet]:
    with path.open("rb") as file:
        content = file.read(MOST_BYTES + 1)
    _check_size(len(content))
    if content.startswith(b"PK\x03\x04"):
        try:
            parts = zipfile.ZipFile(io.BytesIO(content)).infolist()
        except zipfile.BadZipFile:
            raise ValueError(DAMAGED) from None
        _check_size(sum(part.file_size for part in parts))
        return read_workbook(content)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("It is an old or an encrypted Excel file. Save it as plain xlsx or CSV.")
    text = _decoded(content, names)
    return io.IncrementalNewlineDecoder(None, translate=True).decode(text, final=True)


def _check_size(size: int) -> None:
    if size > MOST_BYTES:
        raise ValueError(
            f"It holds more than the limit of {MOST_BYTES // 10**6} MB. Keep only the rows and "
            "columns that you need, or read it with NumPy and pass the arrays."
        )


def _decoded(content: bytes, names: Sequence[str]) -> str:
    """Numbers are the same in every code page, so one is right if it spells the wanted names."""
    encoding = next((name for mark, name in _MARKED.items() if content.startswith(mark)), None)
    if encoding is None and 0 in content and content.count(0) > len(content) // 4:
        encoding = "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError:
        if encoding:
            raise ValueError(f"It is damaged {encoding} text. Save it again, as UTF-8.") from None
        texts = (content.decode(page, "replace") for page in _CODE_PAGES)
        spelled = (t for t in texts if all(name.casefold() in t.casefold() for name in names))
        text = next(spelled, None) or content.decode(_CODE_PAGES[0], "replace")
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise ValueError("It is neither text nor an xlsx workbook. Save it as one of those.")
    return text
