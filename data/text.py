"""Reading a user's file as bytes or text, in whatever encoding it was saved."""

import codecs
import gzip
import re
import zlib
from pathlib import Path

from bmiflow.data.errors import InputError, notify

MAX_MEGABYTES = 500

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp932", "cp949", "gb18030"]


def read_bytes(path: str | Path, max_megabytes: int = MAX_MEGABYTES) -> bytes:
    """The content of a file, unpacked if it is gzipped."""
    limit = max_megabytes * 10**6
    try:
        with Path(path).open("rb") as file:
            packed = file.peek(2)[:2] == b"\x1f\x8b"
            too_large = Path(path).stat().st_size > limit
            stream = gzip.GzipFile(fileobj=file) if packed else file
            content = b"" if too_large else stream.read(limit + 1)
    except FileNotFoundError:
        raise InputError("there is no such file", "Check its name and folder.", path) from None
    except (OSError, EOFError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        cure = "Give a whole file that you may read."
        raise InputError(f"cannot be read ({reason})", cure, path) from None
    if too_large or len(content) > limit:
        raise InputError(f"is over the limit of {max_megabytes} MB", "Give a smaller file.", path)
    return content


def read_text(path: str | Path, max_megabytes: int = MAX_MEGABYTES) -> str:
    return decode(read_bytes(path, max_megabytes), path)


def decode(content: bytes, source: object) -> str:
    """Text with `\\n` line ends. A code page can only be guessed, so the guess is announced."""
    try:
        text = content.decode(_unicode_form(content))
    except UnicodeDecodeError:
        text = _from_code_page(content, source)
    if "\0" in text:
        raise InputError("is not a text file", "Save it as text (UTF-8).", source)
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _unicode_form(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _from_code_page(content: bytes, source: object) -> str:
    if b"\0" in content:
        return content.decode("latin-1")
    mended = content.decode("utf-8", errors="replace")
    if len(mended) - len(mended.encode("ascii", "ignore")) > 3 * mended.count("\ufffd"):
        notify(f"{source}: read as UTF-8, but some of its bytes are not, and show as \ufffd.")
        return mended
    encoding = "cp1252"
    # Western accents come singly or in pairs; longer runs mean another script.
    if re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", content):
        from charset_normalizer import from_bytes

        best = from_bytes(content, cp_isolation=_OTHER_CODE_PAGES).best()
        encoding = best.encoding if best else encoding
    notify(f"{source}: not UTF-8, so read as {encoding}. If letters look wrong, save it as UTF-8.")
    return content.decode(encoding, errors="replace")
