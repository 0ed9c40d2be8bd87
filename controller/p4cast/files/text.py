"""Turns a file's bytes into text. Compression, encodings and line ends are handled only here."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from p4cast.errors import InputError, suggestion
from p4cast.files.limits import MAX_BYTES, MAX_BYTES_TEXT

_BYTE_ORDER_MARKS = (  # UTF-32's little-endian mark starts with UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]{0,100}encoding\s*=\s*["']([\w.-]{1,40})["']""")
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f]")
# Almost any bytes decode as Windows-1252. Text in another encoding then shows one of these signs.
_NOT_WESTERN = re.compile(
    "\ufffd"  # a byte that Windows-1252 does not define
    "|ï»¿|[ÂÃ][\xa1-\xbf]|â€"  # UTF-8
    "|[A-Za-z][\xa1-\xbf]{2}[a-z]"  # an accent in a double-byte code page
    "|([^\0-\x7f])(?!\\1)[^\0-\x7f]{3}"  # a word in another script
)
_BLOCK = 2**16


@dataclass(frozen=True)
class Text:
    """A file's text, with `\\n` for every line end."""

    name: str  # the file, as messages call it
    content: str
    notes: tuple[str, ...] = ()

    def error(self, line: int | None, message: str) -> InputError:
        return InputError(f"{self.name}:{line}: {message}" if line else f"{self.name}: {message}")

    def line_at(self, offset: int) -> int:
        return self.content.count("\n", 0, offset) + 1

    def all_lines(self) -> Iterator[tuple[int, str]]:
        """Every line as it is written, with its number."""
        number = 1
        start = 0
        # The text is split block by block: a list of all its lines would take many times its memory.
        while start < len(self.content):
            end = self.content.find("\n", start + _BLOCK)
            if end < 0:
                end = len(self.content)
            block = self.content[start:end].split("\n")
            yield from enumerate(block, number)
            number += len(block)
            start = end + 1

    def lines(self) -> Iterator[tuple[int, str]]:
        """The lines that are neither blank nor `#` comments, trimmed, with their numbers."""
        for number, raw in self.all_lines():
            if (line := raw.strip()) and line[0] != "#":
                yield number, line


def quoted(value: object) -> str:
    """A piece of the user's input in quotes, shortened and escaped to fit a one-line message."""
    text = str(value)
    shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text[:60])
    return f'"{shown}{"…" if len(text) > 60 else ""}"'


def kind_of(value: object) -> str:
    """How a message refers to a value: "a mapping", "a list", "nothing", or the value in quotes."""
    if isinstance(value, Mapping):
        return "a mapping"
    if isinstance(value, list | tuple):
        return "a list"
    return "nothing" if value is None else quoted(value)


def locate(name: str | Path, base: Path | None = None) -> Path:
    """The path that the user means. It may start with `~`, and may have Windows's backslashes."""
    paths = [(base or Path()) / _expand_home(text) for text in (str(name), str(name).replace("\\", "/"))]
    return next((path for path in paths if is_file(path)), paths[0])


def _expand_home(name: str) -> Path:
    try:
        return Path(name).expanduser()
    except (RuntimeError, ValueError):
        return Path(name)


def is_file(path: Path) -> bool:
    """Whether there is something to read at `path`. A pipe counts as a file."""
    try:
        return path.exists() and not path.is_dir()
    except (OSError, ValueError):
        return False


def why_missing(path: Path) -> str:
    """Why `path` is not a file, with the name of a similar file in the same folder if there is one."""
    try:
        if path.is_dir():
            return "it is a folder, not a file"
        hint = suggestion(path.name, sorted(other.name for other in path.parent.iterdir()))
    except (OSError, ValueError):
        hint = ""
    return "no such file" + (hint if "did you mean" in hint else "")


def read_text(path: Path) -> Text:
    if not is_file(path):
        raise InputError(f"{path}: {why_missing(path)}")
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    return decode(data, str(path))


def decode(data: bytes, name: str) -> Text:
    if len(data) > MAX_BYTES:
        raise InputError(f"{name}: the file is larger than the limit of {MAX_BYTES_TEXT}")
    data = _decompress(data, name)
    encoding = _detect_encoding(data)
    try:
        return _require_text(Text(name, _normalise(data.decode(encoding))))
    except (LookupError, ValueError) as error:
        if encoding != "utf-8" or not isinstance(error, UnicodeDecodeError):
            raise InputError(f"{name}: cannot read it as {encoding}; save it as UTF-8") from None
        line = data.count(b"\n", 0, error.start) + 1
    text = _require_text(Text(name, _normalise(data.decode("cp1252", errors="replace"))))
    if _NOT_WESTERN.search(text.content):
        raise text.error(
            line, "this line is not UTF-8, and the file is not Windows-1252 either; save it as UTF-8"
        )
    return Text(name, text.content, ("the file is not UTF-8, so it was read as Windows-1252",))


def _normalise(content: str) -> str:
    # Files joined end to end have a byte-order mark in the middle, and DOS ends a file with Ctrl-Z.
    content = content.replace("\ufeff", "").rstrip("\x1a")
    content = content.replace("\xa0", " ")  # text copied from a web page has no-break spaces
    content = content.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return content.replace("\0\n", "\n")  # C++'s std::ends leaves a null at the end of a line


def _require_text(text: Text) -> Text:
    if found := _CONTROL.search(text.content):
        message = f"this is not a text file: it holds the control character {ord(found[0]):#04x}"
        raise text.error(text.line_at(found.start()), message)
    return text


def _detect_encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    # Latin text in UTF-16 has a zero in every second byte.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 4 and min(even, odd) <= len(head) // 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    # An editor that saves as UTF-8 leaves an XML declaration as it was, so UTF-8 is tried first.
    declared = _XML_ENCODING.match(head)
    if declared and not declared[1].lower().startswith((b"utf", b"us-ascii", b"iso-8859-1")):
        try:
            data.decode("utf-8")
        except UnicodeDecodeError:
            return declared[1].decode()
    return "utf-8"


def _decompress(data: bytes, name: str) -> bytes:
    packed = io.BytesIO(data)
    try:
        if data.startswith(b"\x1f\x8b"):
            data = gzip.GzipFile(fileobj=packed).read(MAX_BYTES + 1)
        elif re.match(rb"BZh[1-9](1AY&SY|\x17rE8P)", data):
            data = bz2.BZ2File(packed).read(MAX_BYTES + 1)
        elif data.startswith(b"\xfd7zXZ\0"):
            with lzma.open(packed) as file:
                data = file.read(MAX_BYTES + 1)
        elif data.startswith(b"PK\x03\x04"):
            data = _only_member(zipfile.ZipFile(packed), name)
    except (
        OSError,
        EOFError,
        MemoryError,
        RuntimeError,
        ValueError,
        lzma.LZMAError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise InputError(f"{name}: the compressed file is damaged or cut short ({error})") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{name}: the file unpacks to more than the limit of {MAX_BYTES_TEXT}")
    if data[257:262] == b"ustar" and b"\0" in data[:257]:
        raise InputError(f"{name}: this is a tar archive; unpack it and name one of its files")
    return data


def _only_member(archive: zipfile.ZipFile, name: str) -> bytes:
    members = [m for m in archive.infolist() if not re.search(r"^__MACOSX/|/$", m.filename)]
    # Only for these two methods does zipfile limit how much it unpacks at a time.
    if len(members) != 1 or members[0].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(f"{name}: this is an archive or a workbook; unpack it, or export the one text file")
    with archive.open(members[0]) as member:
        return member.read(MAX_BYTES + 1)
