"""Write files whole or not at all, and name the cause when that fails."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from ..errors import InputError, PathlaceError
from .inputs import claim

Destination = str | os.PathLike[str]


class OutputError(PathlaceError):
    """Writing failed, as on a full disk. The command line exits with 1."""


def write_text(path: Destination, text: str) -> None:
    with atomic(path) as file:
        file.write(text)


@contextmanager
def atomic(path: Destination, binary: bool = False) -> Iterator[IO[Any]]:
    """A file, in UTF-8 unless `binary`, that replaces `path` only if the block succeeds."""
    check_writable(path)
    text: dict[str, Any] = (
        {} if binary else {"encoding": "utf-8", "newline": "", "errors": "replace"}
    )
    mode = "wb" if binary else "w"
    with writing(path):
        if os.path.exists(path) and not os.path.isfile(path):  # a device or a pipe
            with open(path, mode, **text) as file:
                yield file
            return
        target = Path(path).resolve()
        draft = target.with_name(f".{target.name[:40]}.{os.urandom(4).hex()}.tmp")
        try:
            with open(draft, mode, **text) as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            with suppress(FileNotFoundError):
                shutil.copymode(target, draft)
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)


def check_writable(path: Destination) -> None:
    """Refuse a path that cannot be written. Call it before long work, not to lose that."""
    target = os.path.realpath(path)
    folder = os.path.dirname(target)
    if os.path.isdir(target):
        raise InputError(f"cannot write {os.fspath(path)}: it is a folder")
    if os.path.exists(path):
        allowed = os.access(path, os.W_OK)
    elif os.path.isdir(folder):
        allowed = os.access(folder, os.W_OK)
    else:
        raise InputError(f"cannot write {os.fspath(path)}: there is no folder {folder}")
    if not allowed:
        raise InputError(f"cannot write {os.fspath(path)}: permission denied")
    claim(path, "output", os.fspath(path))


@contextmanager
def writing(path: Destination) -> Iterator[None]:
    """Turn the system's refusal to write `path` into one line."""
    try:
        yield
    except OSError as error:
        raise OutputError(f"cannot write {os.fspath(path)}: {error.strerror or error}") from None
