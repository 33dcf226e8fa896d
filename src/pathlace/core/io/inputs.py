"""Keep a command from writing over a file that it reads, by whatever name or link."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal

from ..errors import InputError

Role = Literal["input", "output"]

# By device and inode.
_roles: ContextVar[dict[tuple[int, int], Role] | None] = ContextVar("roles", default=None)


@contextmanager
def protecting_inputs() -> Iterator[None]:
    """Within this block, no file may be claimed as both an input and an output."""
    token = _roles.set({})
    try:
        yield
    finally:
        _roles.reset(token)


def claim(file: str | os.PathLike[str] | int, role: Role, name: str) -> None:
    """Note the `role` of a path or a descriptor. Whichever role comes second is refused."""
    roles = _roles.get()
    if roles is None or not os.path.exists(file):
        return
    status = os.stat(file)
    if not (stat.S_ISREG(status.st_mode) and status.st_ino):  # some file systems number none
        return
    if roles.setdefault((status.st_dev, status.st_ino), role) != role:
        raise InputError(f"{name} is the input and also an output: choose another output")
