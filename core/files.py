"""Reading a user's file, however it was saved, and writing one whole or not at all."""

import json
import os
import re
import shutil
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import product
from pathlib import Path

from flowfly.errors import FlowflyWarning, InputError

REPORT_KINDS, PLOT_KINDS = ("html", "xlsx", "csv"), ("png", "svg", "pdf")
UNIT_SYSTEMS = ("si", "metric", "us")
MAX_DEPTH = 32  # of nested tables and lists
_STRAY_BYTES = re.compile("[\udc80-\udcff]+")


def read_bytes(path: Path, largest: int) -> bytes:
    """The content of a file of at most `largest` bytes. Raises an InputError otherwise."""
    try:
        with path.open("rb") as file:
            raw = file.read(largest + 1)
    except FileNotFoundError:
        raise InputError(f"There is no file named {str(path)!r}.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', error)}.") from None
    if len(raw) > largest:
        raise InputError(f"{path} is larger than the limit of {largest:,} bytes.")
    return raw


def decode(raw: bytes) -> str:
    """Text with plain line ends and spaces, from any Unicode encoding.

    Each byte that is not UTF-8 is read as Windows-1252, and leaves the others as they are.
    """
    encoding = json.detect_encoding(raw)  # knows every byte-order mark, and UTF-16
    if encoding.startswith("utf-8"):
        text = raw.decode(encoding, "surrogateescape")
        text = _STRAY_BYTES.sub(_as_windows_1252, text)
    else:
        text = raw.decode(encoding, "replace")
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\u00a0", " ")
    return text.lstrip("\ufeff").rstrip("\x1a")


def _as_windows_1252(stray: re.Match) -> str:
    return stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def check_legible(content: object, raw: bytes, path: Path) -> None:
    """Warn if what was read goes beyond ASCII, and the file seems to be in another code page.

    Western text has few letters beyond ASCII, and seldom three together.
    """
    is_8_bit = json.detect_encoding(raw).startswith("utf-8") and not raw.startswith(b"PK\x03")
    text = raw.decode("utf-8", "surrogateescape") if is_8_bit else ""
    if re.search("[\udc80-\udcff](?:.?[^\0-\x7f]){2}", text) and not str(content).isascii():
        message = f"{path} is not in UTF-8, so its names may be garbled."
        warnings.warn(message, FlowflyWarning, stacklevel=1)


def check_depth(tree: object, what: str) -> None:
    """Refuse dicts and lists that are nested deeper than any input is."""
    level = [tree]
    for _ in range(MAX_DEPTH + 1):
        branches = {id(b): b for b in level if isinstance(b, dict | list | tuple)}.values()
        level = [item for b in branches for item in (b.values() if isinstance(b, dict) else b)]
        if not level:
            return
    raise too_deep(what)


def too_deep(what: str) -> InputError:
    return InputError(f"{what} is nested deeper than the limit of {MAX_DEPTH} levels.")


def kind_of(path: str | os.PathLike, kinds: tuple[str, ...]) -> str:
    """Which of these kinds of file a path's suffix asks for."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"The path must be text or a Path, not {type(path).__name__}.")
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in kinds:
        choices = f".{', .'.join(kinds[:-1])} or .{kinds[-1]}"
        raise InputError(f"The name {os.fspath(path)!r} must end in {choices}.")
    return kind


def check_writable(path: str | os.PathLike) -> None:
    """Refuse a place that `replacing` would refuse, before any time is spent on the content."""
    with _temporary_file(path):
        pass


def check_not_input(targets: Iterable[str], inputs: Iterable[str]) -> None:
    """Refuse to write over a file that is being read, under whatever name."""
    for target, source in product(targets, inputs):
        is_same = False
        with suppress(OSError, ValueError):
            is_same = os.path.samefile(os.path.expanduser(target), source)
        if is_same:
            raise InputError(f"{target} is an input, and would be overwritten. Name another file.")


@contextmanager
def replacing(path: str | os.PathLike) -> Iterator[Path]:
    """A temporary path with the same suffix, which takes the place of `path` if all goes well."""
    with _temporary_file(path) as (draft, target):
        yield draft
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)


@contextmanager
def _temporary_file(path: str | os.PathLike) -> Iterator[tuple[Path, Path]]:
    """An empty file in the target's folder, and the target, with any link resolved."""

    def unwritable(reason: object) -> InputError:
        return InputError(f"{os.fspath(path)} cannot be written: {reason}.")

    try:
        target = Path(os.path.realpath(os.path.expanduser(path)))  # a link stays a link
        if not target.parent.is_dir():
            raise unwritable(f"there is no folder {target.parent}")
        if target.exists() and not target.is_file():
            raise unwritable("it is a folder" if target.is_dir() else "it is not a regular file")
        if target.exists() and not os.access(target, os.W_OK):
            raise unwritable("it is read-only")
        draft = target.with_name(f".flowfly-{os.urandom(6).hex()}{Path(path).suffix}")
        draft.touch(exist_ok=False)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise unwritable(getattr(error, "strerror", None) or error) from None
    try:
        yield draft, target
    except OSError as error:
        raise unwritable(error.strerror or error) from None
    finally:
        with suppress(OSError):
            draft.unlink()
