"""From a file's bytes to its text."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from pathlib import Path

from perishlib.inputs import limits

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_GZIP = b"\x1f\x8b"
#: How some other kinds of file begin.
_NOT_TEXT = {
    b"\xd0\xcf\x11\xe0": "a workbook",
    b"PK\x03\x04": "a workbook or a zip archive",
    _GZIP: "compressed",
    b"BZh91AY": "compressed with bzip2",
    b"\xfd7zXZ": "compressed with xz",
    b"%PDF": "a PDF document",
}
#: A file is decoded this many bytes at a time, so that its whole text is never held at once.
_BLOCK = 2**20
#: UTF-16 with no byte-order mark is recognised from this many bytes.
_FIRST_BYTES = 2000
#: Accented letters, dashes and curly quotes in UTF-8, which Windows-1252 would garble.
_UTF8_SEQUENCE = re.compile(rb"[\xc2\xc3][\x80-\xbf]|\xe2\x80[\x90-\xa6]")
#: Western European words never have four accented letters in a row. Other scripts do.
_OTHER_SCRIPT = re.compile(rb"[\x80-\x9f\xa1-\xff]{4}")


class WrongEncoding(ValueError):
    """A file is not in the assumed encoding. The caller adds advice on what to do about it."""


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


def decompressed(data: bytes, source: str, max_bytes: int) -> bytes:
    """What a gzip file holds, of which no more than the limit is unpacked. Other data are kept."""
    if not data.startswith(_GZIP):
        return data
    contents = io.BytesIO()
    try:
        with gzip.open(io.BytesIO(data)) as file:
            while block := file.read(_BLOCK):
                contents.write(block)
                limits.check_size(source, contents.tell(), max_bytes, "bytes when unpacked")
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise ValueError(f"{source} is damaged or cut short ({error}). Copy it again.") from None
    return contents.getvalue()


def _unmarked_utf16(data: bytes) -> str | None:
    """The kind of UTF-16 that a file with no byte-order mark is in, or None if it is in neither.

    Digits, delimiters and Latin letters all have a zero in the same one of their two bytes. So
    over half of the characters should have a zero there, and far fewer in the other byte.
    """
    start = data[:_FIRST_BYTES]
    zeros_first = start[0::2].count(0)
    zeros_second = start[1::2].count(0)
    fewer, more = sorted((zeros_first, zeros_second))
    characters = len(start) / 2
    if more <= characters / 2 or fewer > more / 4:
        return None
    return "utf-16-be" if zeros_first > zeros_second else "utf-16-le"


def _decoded_pieces(data: bytes, encoding: str) -> Iterator[str]:
    starts = range(0, len(data), _BLOCK)
    return codecs.iterdecode((data[start : start + _BLOCK] for start in starts), encoding)


def _check_decodes(data: bytes, encoding: str, source: str) -> None:
    """Raise `WrongEncoding` at the first line not in this encoding, and `ValueError` if binary."""
    line = 1
    try:
        data[:4].decode(encoding, "ignore")  # This refuses codecs that are not for text, like hex.
        for piece in _decoded_pieces(data, encoding):
            if "\0" in piece:
                raise ValueError(f"{source} is not a text file. Save a table as CSV or as .xlsx.")
            line += piece.count("\n")
    except LookupError:
        raise ValueError(f'"{encoding}" is not an encoding. Try utf-8 or cp1252.') from None
    except UnicodeError as error:
        if isinstance(error, UnicodeDecodeError):
            line += error.object[: error.start].decode(error.encoding, "replace").count("\n")
        raise WrongEncoding(f"{source}, line {line}: this is not {encoding} text.") from None


def find_encoding(data: bytes, source: str, encoding: str | None = None) -> tuple[str, list[str]]:
    """An encoding that reads the whole file, and a note if it had to be assumed.

    What the file itself shows comes first, then the ``encoding`` given, UTF-8 and Windows-1252.
    """
    for start, kind in _NOT_TEXT.items():
        if data.startswith(start):
            raise ValueError(f"{source} is {kind}, where plain text was expected.")
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    if known := marked or _unmarked_utf16(data) or encoding:
        _check_decodes(data, known, source)
        return known, []
    if b"\0" in data:
        # Latin-1 decodes any bytes, so this reaches the zero and says that the file is not text.
        _check_decodes(data, "latin-1", source)
    try:
        _check_decodes(data, "utf-8", source)
    except WrongEncoding:
        if _UTF8_SEQUENCE.search(data):
            raise  # It is UTF-8 with a flaw.
    else:
        return "utf-8", []
    return "cp1252", [_assume_windows_1252(data, source)]


def _assume_windows_1252(data: bytes, source: str) -> str:
    """A note that quotes a word, by which the user can check that this is the right encoding.

    Windows-1252 reads nearly any bytes, so signs of another script raise `WrongEncoding`.
    """
    if foreign := _OTHER_SCRIPT.search(data):
        line = data.count(b"\n", 0, foreign.start()) + 1
        raise WrongEncoding(f"{source}, line {line}: this is neither UTF-8 nor Windows-1252.")
    _check_decodes(data, "cp1252", source)
    first_accent = next(re.finditer(rb"[\x80-\xff]", data)).start()
    around = data[max(first_accent - 20, 0) : first_accent + 40].decode("cp1252")
    word = re.findall(r"\w*[^\x00-\x7f]\w*", around)[0]
    return (
        f'{source} is not UTF-8, and was read as Windows-1252. If "{word}" is misspelled, '
        "name the right encoding with --encoding."
    )


def blocks(data: bytes, encoding: str, source: str) -> Iterator[str]:
    """The text in pieces that are whole lines, with plain line ends. There is at least one."""
    whole_lines = ""
    unfinished_line = ""
    for piece in _decoded_pieces(data, encoding):
        # Whole lines are held back until the next piece is read. A small file is then yielded as
        # one block, even if its last line has no line end.
        if whole_lines:
            yield _with_plain_line_ends(whole_lines)
        text = unfinished_line + piece
        # Cut after the last line end. A final "\r" does not count, since "\n" may follow it.
        cut = max(text.rfind("\n"), text.rstrip("\r").rfind("\r")) + 1
        whole_lines = text[:cut]
        unfinished_line = text[cut:]
        length = len(unfinished_line)
        limits.check_size(source, length, limits.MAX_LINE_LENGTH, "characters in a line")
    last_line = unfinished_line.removesuffix("\x1a")  # DOS ends a file with Ctrl-Z.
    yield _with_plain_line_ends(whole_lines + last_line)


def _with_plain_line_ends(text: str) -> str:
    text = text.replace("\ufeff", "")  # Joined files keep a byte-order mark at each seam.
    # Twice, since a line end that was converted for Windows twice has two carriage returns.
    text = text.replace("\r\n", "\n").replace("\r\n", "\n")
    return text.replace("\r", "\n")


def read_text(
    path: str | Path, *, encoding: str | None = None, max_bytes: int = limits.MAX_LINE_LENGTH
) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, or in the ``encoding`` given."""
    path = Path(path)
    data = read_bytes(path, max_bytes)
    try:
        encoding, _ = find_encoding(data, path.name, encoding)
        return "".join(blocks(data, encoding, path.name))
    except WrongEncoding as error:
        raise ValueError(f"{error} Save it as UTF-8.") from None
