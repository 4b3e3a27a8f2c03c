"""Reading files within a limit, and writing them whole or not at all."""

import codecs
import contextlib
import difflib
import gzip
import json
import os
import re
import tomllib
import uuid
import warnings
import zlib
from collections.abc import Collection, Iterator
from pathlib import Path
from types import UnionType
from typing import Any, TypeAlias

from .errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]

MAX_FILE_BYTES = 256 * 2**20
_BLOCK = 2**20

# Control characters, line separators, overrides of the writing direction, and halves of surrogate pairs
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: object) -> str:
    """One line that is safe to show: what a terminal would obey is spelt out, as in ``\\x1b``."""
    return _UNPRINTABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), str(text))


def read_bytes(path: PathLike, *, unpack: bool = True) -> bytes:
    """A file's content, unpacked if it is gzip and `unpack` allows."""
    too_large = f"{path}: larger than the limit of {MAX_FILE_BYTES // 2**20} MiB"
    if os.path.getsize(path) > MAX_FILE_BYTES:
        raise InputError(too_large)
    with open(path, "rb") as file:
        if not unpack or file.peek(2)[:2] != b"\x1f\x8b":
            content = file.read(MAX_FILE_BYTES + 1)  # A pipe has no size to ask for.
            if len(content) > MAX_FILE_BYTES:
                raise InputError(too_large)
            return content
        try:
            with gzip.open(file) as unpacked:
                while unpacked.read(_BLOCK):  # Measure first, so that a file past the limit takes no memory.
                    if unpacked.tell() > MAX_FILE_BYTES:
                        raise InputError(f"{too_large} once unpacked")
                unpacked.seek(0)
                return unpacked.read()
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise InputError(f"{path}: the gzip data is damaged or cut short ({error})") from None


def _marked_encoding(content: bytes) -> str:
    """By the byte order mark, or else by the zero bytes that UTF-16 has in every other place."""
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    head = content[:4096]
    if head.count(0) > len(head) // 5:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8"


def read_text(path: PathLike) -> str:
    """A file's text with Unix line ends, however it was saved."""
    return decode_text(path, read_bytes(path))


def decode_text(path: PathLike, content: bytes, encoding: str | None = None) -> str:
    """Like `read_text`, for a file whose content has been read."""
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path}: this is a workbook or an archive, not text; save the sheet as CSV")
    chosen = encoding or _marked_encoding(content)
    try:
        text = content.decode(chosen)
    except LookupError:
        raise InputError(f"{path}: unknown encoding {encoding!r}") from None
    except UnicodeDecodeError as error:
        place = f"{path}, line {content.count(10, 0, error.start) + 1}"
        text = content.decode("cp1252", errors="replace")
        # Windows-1252 is a fair guess, unless other scripts give runs of accents, or damaged UTF-8 is partly valid.
        looks_western = not re.search(r"\ufffd|[^\x00-\x7f]{4}", text) and content.decode(errors="ignore").isascii()
        if encoding or chosen != "utf-8" or not looks_western:
            remedy = "save it as UTF-8, or name its encoding (encoding=)"
            raise InputError(f"{place}: not valid {chosen} text; {remedy}") from None
        remedy = "name the encoding (encoding=) if it is another"
        warnings.warn(f"{place}: not UTF-8, so read as Windows-1252; {remedy}", stacklevel=2)
    if "\0" in text:
        raise InputError(f"{path}, line {text.count(chr(10), 0, text.index(chr(0))) + 1}: binary data, not text")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: PathLike) -> dict[str, Any]:
    """The keys and values of a TOML file."""
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except ValueError as error:  # A TOMLDecodeError, or an integer of thousands of digits
        raise InputError(f"{path}: not valid TOML: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: its lists or tables are nested too deeply") from None


def parse_json(text: str | bytes) -> dict[str, Any]:
    """The object that a JSON text holds. Call it under `blame`, which names the file."""
    try:
        document = json.loads(text)
    except ValueError as error:  # Also for bytes that are not UTF-8, and for an integer of thousands of digits
        raise InputError(f"not valid JSON: {error}") from None
    except RecursionError:
        raise InputError("its lists or objects are nested too deeply") from None
    if not isinstance(document, dict):
        raise InputError(f"it must hold a JSON object, not {document!r:.40}")
    return document


def check_version(found: Any, supported: int) -> None:
    """Refuse a file whose format version is missing, or newer than this release's."""
    if type(found) is not int or found < 1:
        raise InputError(f"the key 'version' is missing or not a format version; this release writes {supported}")
    if found > supported:
        raise InputError(f"format version {found} is newer than this release reads ({supported}); upgrade censor-env")


def check_known(names: Collection[Any], known: Collection[str], what: str) -> None:
    """Refuse any name that is not `known`, and suggest the nearest that is."""
    for name in names:
        if not isinstance(name, str) or name not in known:
            raise InputError(unknown(name, known, what))


def unknown(name: object, known: Collection[str], what: str) -> str:
    """The complaint about a name that is not `known`."""
    close = [other for other in known if other.casefold() == str(name).casefold()]
    close = close or difflib.get_close_matches(str(name), list(known), n=1)
    hint = f"did you mean {close[0]!r}? " if close else ""
    return f"unknown {what} {name!r}; {hint}known: {', '.join(list(known)[:40])}"


def check_type(name: str, value: object, kind: type | UnionType, wanted: str) -> None:
    """Refuse a value that is no instance of `kind`, which `wanted` describes to the user."""
    if not isinstance(value, kind):
        raise InputError(f"{name} must be {wanted}, not {value!r:.60}")


@contextlib.contextmanager
def blame(place: object) -> Iterator[None]:
    """Put the place in front of an `InputError`. Any other error is a bug, and passes unchanged."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def check_free(path: PathLike) -> None:
    """Refuse a path that already holds something."""
    target = Path(path)
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise FileExistsError(f"{path} already exists; choose another path, or add overwrite=True")


def write_file(path: PathLike, content: str | bytes, *, overwrite: bool = True) -> None:
    """Write atomically: a reader, or a crash, finds the old file or the new one."""
    target = Path(path)
    if not overwrite:
        check_free(target)
    if target.is_dir():
        raise IsADirectoryError(f"{path} is a folder, not a file")
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with open(draft, "wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:  # It names the draft or, on a full disk, no file at all.
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
