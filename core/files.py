"""Reading a user's file, however it was saved."""

import codecs
import json
from pathlib import Path

from flowfly.errors import InputError


def read_bytes(path: Path, largest: int) -> bytes:
    try:
        with path.open("rb") as file:
            raw = file.read(largest + 1)
    except FileNotFoundError:
        raise InputError(f"There is no file named {str(path)!r}.") from None
    except (OSError, ValueError) as fault:
        raise InputError(f"{path} cannot be read: {getattr(fault, 'strerror', fault)}.") from None
    if len(raw) > largest:
        raise InputError(f"{path} is larger than the limit of {largest:,} bytes.")
    return raw


def decode(raw: bytes) -> str:
    """Text with plain line ends and spaces, from any Unicode encoding or else from Windows-1252."""
    try:
        text = raw.decode(json.detect_encoding(raw))  # knows every byte-order mark, and UTF-16
    except UnicodeDecodeError:
        # In flowfly's files, only titles, comments and the degree sign reach beyond ASCII.
        text = raw.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\u00a0", " ")
    return text.lstrip("\ufeff").rstrip("\x1a")
