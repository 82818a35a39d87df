"""From a file's bytes to its text."""

import codecs
import re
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
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\x1f\x8b": "compressed",
    b"%PDF": "a PDF document",
}
_CURE = "Save it as UTF-8, or name its encoding with --encoding, such as cp1250 or shift_jis."


def read_bytes(path: Path, max_bytes: int) -> bytes:
    """The file's contents. A pipe has no size to look up, so the limit bounds the read itself."""
    if path.is_dir():
        raise ValueError(f"{path} is a folder, not a file.")
    try:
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


def _strictly(data: bytes, encoding: str, source: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise ValueError(f'"{encoding}" is not an encoding. Try utf-8 or cp1252.') from None
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise ValueError(f"{source}, line {line}: this is not {encoding} text. {_CURE}") from None


def _legacy(data: bytes, source: str) -> tuple[str, str]:
    """Windows-1252 reads nearly any bytes, so look for signs that it is the wrong reading."""
    if re.search(rb"[\xc2\xc3][\x80-\xbf]|\xe2\x80[\x90-\xa6]", data):
        _strictly(data, "utf-8", source)
    # Western European words never have four accented letters in a row. Other scripts do.
    if foreign := re.search(rb"[\x80-\x9f\xa1-\xff]{4}", data):
        line = data.count(b"\n", 0, foreign.start()) + 1
        raise ValueError(f"{source}, line {line}: this is neither UTF-8 nor Windows-1252. {_CURE}")
    text = _strictly(data, "cp1252", source)
    word = re.findall(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text)[0]
    return text, (
        f'{source} is not UTF-8, and was read as Windows-1252. If "{word}" is misspelled, '
        "name the right encoding with --encoding."
    )


def decode(data: bytes, source: str, encoding: str | None = None) -> tuple[str, list[str]]:
    """The text, with plain line ends, and a note if its encoding had to be assumed."""
    for start, kind in _NOT_TEXT.items():
        if data.startswith(start):
            raise ValueError(f"{source} is {kind}. Save a table as CSV or as plain .xlsx.")
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    notes = []
    if known := marked or encoding or _unmarked_utf16(data):
        text = _strictly(data, known, source)
    elif b"\0" in data:
        text = "\0"
    else:
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError:
            text, note = _legacy(data, source)
            notes.append(note)
    if "\0" in text:
        raise ValueError(f"{source} is not a text file. Save a table as CSV or as .xlsx.")
    # Joined files keep a mark at each seam, and DOS ends a file with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    return re.sub(r"\r+\n|\r", "\n", text), notes


def read_text(
    path: str | Path, *, encoding: str | None = None, max_bytes: int = limits.MAX_BYTES
) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, or in the ``encoding`` given."""
    path = Path(path)
    return decode(read_bytes(path, max_bytes), path.name, encoding)[0]
