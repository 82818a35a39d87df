"""From a file's bytes to its text."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from perishlib.inputs import limits

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_NOT_TEXT = {
    b"\xd0\xcf\x11\xe0": "a workbook",
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\x1f\x8b": "compressed",
    b"%PDF": "a PDF document",
}
_BLOCK = 2**20


class WrongEncoding(ValueError):
    """A file is not in the encoding that it was taken to have. The caller knows the cures."""


def read_bytes(path: Path, max_bytes: int) -> bytes:
    """The file's contents. A pipe has no size to look up, so the limit bounds the read itself."""
    if path.is_dir():
        raise ValueError(f"{path} is a folder, not a file.")
    try:
        limits.check_size(path.name, path.stat().st_size, max_bytes, "bytes")
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except FileNotFoundError:
        raise ValueError(f"{path} does not exist.") from None
    limits.check_size(path.name, len(data), max_bytes, "bytes")
    return data


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits, delimiters and Latin letters all have a zero in the same half."""
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) <= min(len(data), 2000) / 4 or min(even, odd) > max(even, odd) / 4:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _pieces(data: bytes, encoding: str) -> Iterator[str]:
    starts = range(0, len(data), _BLOCK)
    return codecs.iterdecode((data[start : start + _BLOCK] for start in starts), encoding)


def _verify(data: bytes, encoding: str, source: str) -> str:
    line = 1
    try:
        data[:4].decode(encoding, "ignore")
        for piece in _pieces(data, encoding):
            if "\0" in piece:
                raise ValueError(f"{source} is not a text file. Save a table as CSV or as .xlsx.")
            line += piece.count("\n")
    except LookupError:
        raise ValueError(f'"{encoding}" is not an encoding. Try utf-8 or cp1252.') from None
    except UnicodeError as error:
        if isinstance(error, UnicodeDecodeError):
            line += error.object[: error.start].decode(error.encoding, "replace").count("\n")
        raise WrongEncoding(f"{source}, line {line}: this is not {encoding} text.") from None
    return encoding


def find_encoding(data: bytes, source: str, encoding: str | None = None) -> tuple[str, list[str]]:
    """An encoding that reads the whole file, and a note if it had to be assumed."""
    for start, kind in _NOT_TEXT.items():
        if data.startswith(start):
            raise ValueError(f"{source} is {kind}, where plain text was expected.")
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if known := marked or _unmarked_utf16(data) or encoding:
        return _verify(data, known, source), []
    if b"\0" in data:
        _verify(data, "latin-1", source)
    try:
        return _verify(data, "utf-8", source), []
    except WrongEncoding:
        # Windows-1252 reads nearly any bytes, so look for signs that it is the wrong reading.
        if re.search(rb"[\xc2\xc3][\x80-\xbf]|\xe2\x80[\x90-\xa6]", data):
            raise
    # Western European words never have four accented letters in a row. Other scripts do.
    if foreign := re.search(rb"[\x80-\x9f\xa1-\xff]{4}", data):
        line = data.count(b"\n", 0, foreign.start()) + 1
        raise WrongEncoding(f"{source}, line {line}: this is neither UTF-8 nor Windows-1252.")
    _verify(data, "cp1252", source)
    at = next(re.finditer(rb"[\x80-\xff]", data)).start()
    near = data[max(at - 20, 0) : at + 40].decode("cp1252")
    word = re.findall(r"\w*[^\x00-\x7f]\w*", near)[0]
    return "cp1252", [
        f'{source} is not UTF-8, and was read as Windows-1252. If "{word}" is misspelled, '
        "name the right encoding with --encoding."
    ]


def blocks(data: bytes, encoding: str, source: str) -> Iterator[str]:
    """The text in pieces that are whole lines, with plain line ends."""

    def plain(text: str) -> str:
        # Joined files keep a mark at each seam.
        text = text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r\n", "\n")
        return text.replace("\r", "\n")

    done = rest = ""
    for piece in _pieces(data, encoding):
        if done:
            yield plain(done)
        text = rest + piece
        cut = max(text.rfind("\n"), text.rstrip("\r").rfind("\r")) + 1
        done, rest = text[:cut], text[cut:]
        limits.check_size(source, len(rest), limits.MAX_LINE_LENGTH, "characters in a line")
    yield plain(done + rest.removesuffix("\x1a"))  # DOS ends a file with Ctrl-Z.


def read_text(
    path: str | Path, *, encoding: str | None = None, max_bytes: int = limits.MAX_LINE_LENGTH
) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, or in the ``encoding`` given."""
    path = Path(path)
    data = read_bytes(path, max_bytes)
    try:
        return "".join(blocks(data, find_encoding(data, path.name, encoding)[0], path.name))
    except WrongEncoding as error:
        raise ValueError(f"{error} Save it as UTF-8.") from None
