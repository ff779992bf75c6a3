"""Reading users' text files, whatever saved them."""

import codecs
from pathlib import Path

from .errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, max_bytes: int, code_page: str = "utf-8") -> str:
    """Return a file's text with ``\\n`` line ends.

    A file that is not Unicode is read in ``code_page``; a byte unknown there becomes U+FFFD.
    """
    try:
        with path.open("rb") as file:
            too_large = path.stat().st_size > max_bytes
            raw = b"" if too_large else file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None
    if too_large or len(raw) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes >> 20} MiB; shorten it")
    return decode_text(path, raw, code_page)


def decode_text(path: Path, raw: bytes, code_page: str) -> str:
    """What ``read_text`` makes of a file's bytes."""
    try:
        text = _decode(raw, code_page).rstrip("\0\x1a")  # a power cut pads a file with zeros
    except UnicodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path}: not a text file in a known encoding; save it as UTF-8")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _decode(raw: bytes, code_page: str) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding, errors="replace")
    head = raw[:400]
    odd, even = head[1::2].count(0), head[::2].count(0)
    if abs(odd - even) > len(head) // 4:  # UTF-16 with no mark: every other byte is zero
        return raw.decode("utf-16-le" if odd > even else "utf-16-be")
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        return raw.decode(code_page, errors="replace")
