"""Reading a user's file: bounded in size, in whichever encoding their editor chose."""

import codecs
import stat
from pathlib import Path

from swarm_core.errors import InputError

MAX_TEXT_BYTES = 32 * 2**20

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: str | Path, most: int) -> bytes:
    """The content of a file of at most `most` bytes."""
    try:
        if stat.S_ISDIR(Path(path).stat().st_mode):
            raise InputError(f"{path}: this is a folder, not a file")
        with Path(path).open("rb") as file:
            content = file.read(most + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None
    if len(content) > most:
        raise InputError(f"{path}: the file is over the limit of {most // 2**20} MiB")
    return content


def read_text(path: str | Path) -> str:
    """The text of a file, with Unix line ends and no byte-order mark."""
    content = read_bytes(path, MAX_TEXT_BYTES)
    encoding = _encoding_of(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"{path}: the file is cut short or is not valid {encoding.upper()}") from None
        # Older Windows editors save this way; it shows in comments with an accent or a degree sign.
        text = content.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _encoding_of(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    if len(content) >= 2 and (content[0] == 0) != (content[1] == 0):
        return "utf-16-be" if content[0] == 0 else "utf-16-le"
    return "utf-8"
