"""From a file's bytes to its text, for scenarios, studies and tables."""

import codecs
import locale
from pathlib import Path

from rt_loop.errors import InputError

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949", "mac_roman"]


def decode(data: bytes, path: Path, advice: str) -> tuple[str, str | None]:
    """The text, and its code page if that had to be guessed. `advice` is given for a file that is not text.

    Digits are the same in every code page, so a wrong guess can garble a name but never a number.
    """
    encoding, guessed = _wide_encoding(data), None
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"{path} is damaged or cut off: it is not whole {encoding} text.") from None
        guessed = _code_page(data)
        text = data.decode(guessed, errors="replace")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{path} has zero bytes at line {line}, so it is a damaged text or a format that cannot be read. "
            f"{advice}"
        )
    return text.lstrip("\ufeff").removesuffix("\x1a"), guessed


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2], data[1:400:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return encoding
    return None


def _code_page(data: bytes) -> str:
    """Lone accents among ASCII are too few to detect from, and are nearly always Western European."""
    from charset_normalizer import from_bytes

    sample = b"\n".join(line for line in data[:100_000].splitlines() if not line.isascii())
    high = bytes(byte > 127 for byte in sample)
    own = locale.getencoding()
    # A Windows set to another script than the Western one most likely wrote the file itself.
    if own.startswith("cp") and own != "cp1252" and "\ufffd" not in sample.decode(own, errors="replace"):
        return own
    guess = from_bytes(sample, cp_isolation=_CODE_PAGES).best() if b"\1\1\1" in high else None
    return guess.encoding if guess else "cp1252"
