"""Bytes to text, in whichever Unicode encoding the sender chose."""

import codecs

from taktd.errors import InputError

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_UNIT_BYTES = {"utf-16": 2, "utf-32": 4}
_SNIFFED_BYTES = 1024


def sniff_encoding(head: bytes) -> str:
    """Name the codec for text that begins with `head`. The codec drops a byte-order mark.

    Without a mark, the zero bytes of ASCII characters give away the width and byte order.
    """
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    head = head[:_SNIFFED_BYTES].rstrip(b"\0")
    if 0 not in head:
        return "utf-8-sig"
    if head[2:4] == b"\0\0" and not any(head[3::4]):
        return "utf-32-le"
    if head[:2] == b"\0\0" and not any(head[::4]):
        return "utf-32-be"
    even_zeros, odd_zeros = head[::2].count(0), head[1::2].count(0)
    if 0 not in head[:2] and abs(even_zeros - odd_zeros) * 8 < len(head):
        return "utf-8-sig"  # a stray NUL, not a pattern
    return "utf-16-le" if odd_zeros >= even_zeros else "utf-16-be"


def decode(raw: bytes) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, dropping a byte-order mark and trailing NULs."""
    if raw.isascii() and 0 not in raw:
        return raw.decode()
    encoding = sniff_encoding(raw)
    family = encoding[:6].rstrip("-")
    # Padding need not be a whole number of code units.
    used = len(raw.rstrip(b"\0"))
    used += -used % _CODE_UNIT_BYTES.get(family, 1)
    try:
        return raw[:used].decode(encoding)
    except UnicodeDecodeError as error:
        before = error.object[: error.start]
        raise InputError(
            f"the text is not valid {family.upper()}: byte 0x{error.object[error.start]:02x} "
            f"on line {_line_after(before, encoding)} cannot be decoded; write it as UTF-8"
        ) from None


def _line_after(raw: bytes, encoding: str) -> int:
    text = raw.decode(encoding, errors="replace")
    return 1 + text.count("\n") + text.count("\r") - text.count("\r\n")
