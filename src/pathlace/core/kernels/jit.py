"""The compilation policy of every Numba kernel."""

import getpass
import logging
import os
import sys
import tempfile
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
from numba.core import event

Compiled = Callable[..., Any]

# Without "nnan" and "ninf": a NaN or an infinity must reach the checks that look for it.
# Kernels get every array from their caller, so they run without Numba's reference counting.
_OPTIONS = {
    "fastmath": {"contract", "nsz", "arcp"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,
}


def inline(function: Compiled) -> Compiled:
    """Compile a small helper into the kernels that call it. Python cannot call it."""
    return numba.njit(function, forceinline=True, no_cpython_wrapper=True, **_OPTIONS)


def subroutine(function: Compiled) -> Compiled:
    """Compile a larger helper once for the kernels that call it. Python cannot call it."""
    return numba.njit(function, no_cpython_wrapper=True, **_OPTIONS)


def kernel(function: Compiled) -> Compiled:
    """Compile an entry point on first use, release the GIL in it, and cache it on disk.

    A kernel cannot allocate. Call it with one signature only, with writable C-ordered arrays:
    each other signature is compiled anew.
    """
    dispatcher = numba.njit(function, nogil=True, **_OPTIONS)
    if numba.config.DISABLE_JIT:
        return dispatcher
    try:
        dispatcher.enable_caching()
    except RuntimeError:  # neither the installation nor the home directory is writable
        if not _use_temporary_cache():
            return dispatcher
        dispatcher.enable_caching()
    # Numba would notice a change to the kernel's own file only, not to the helpers inside it.
    index = dispatcher._cache._cache_file
    index._source_stamp = (index._source_stamp, sorted(_helper_stamps(function.__module__)))
    dispatcher._cache.load_overload = partial(_load, dispatcher._cache)
    return dispatcher


def _load(store: Any, signature: Any, context: Any) -> Any:
    """Numba's cache look-up, without first importing all of its compiler."""
    with store._guard_against_spurious_io_errors():
        return store._load_overload(signature, context)


@cache
def _helper_stamps(module: str) -> frozenset[tuple[float, int]]:
    """Time and size of `module`, and of each module of ours whose compiled code it can reach."""
    status = os.stat(str(sys.modules[module].__file__))
    stamps = {(status.st_mtime, status.st_size)}
    for value in list(vars(sys.modules[module]).values()):
        source = getattr(getattr(value, "py_func", value), "__module__", None) or ""
        compiled = type(value).__module__.startswith("numba")
        if compiled and source.startswith("pathlace.") and source != module:
            stamps |= _helper_stamps(source)
    return frozenset(stamps)


def _use_temporary_cache() -> bool:
    """Point Numba at a private temporary folder; cached code is run, so no one else may own it."""
    try:
        folder = Path(tempfile.gettempdir(), f"pathlace-kernels-{getpass.getuser()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        if hasattr(os, "getuid") and folder.lstat().st_uid != os.getuid():
            return False
    except (OSError, KeyError):
        return False
    numba.config.CACHE_DIR = str(folder)
    return os.access(folder, os.W_OK)


class _Announcer(event.Listener):
    """Says once why the first run is slow."""

    announced = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if module.startswith("pathlace.") and not self.announced:
            self.announced = True
            logging.getLogger("pathlace").warning(
                "pathlace is compiling its kernels; later runs load them from a cache"
            )

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
