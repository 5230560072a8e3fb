"""Protect the state of Python's process from an embedded R, which starts as if the process were its own."""

import contextlib
import io
import locale
import os
import sys
from collections.abc import Iterator


@contextlib.contextmanager
def process_kept() -> Iterator[None]:
    """Restore the working folder, the locale and the library path afterwards."""
    with contextlib.ExitStack() as restore:
        restore.callback(locale.setlocale, locale.LC_ALL, locale.setlocale(locale.LC_ALL))
        with contextlib.suppress(FileNotFoundError):  # The folder may have been deleted.
            restore.callback(os.chdir, os.getcwd())
        # With R's value, a child Python such as joblib's can load the system's libpython in place of its own.
        restore.callback(_set_variable, "LD_LIBRARY_PATH", os.environ.get("LD_LIBRARY_PATH"))
        yield


@contextlib.contextmanager
def profiles_hidden() -> Iterator[None]:
    before = {name: os.environ.get(name) for name in ("R_PROFILE", "R_PROFILE_USER")}
    os.environ.update(dict.fromkeys(before, os.devnull))
    try:
        yield
    finally:
        for name, value in before.items():
            if os.environ.get(name) == os.devnull:  # Otherwise .Renviron has set it.
                _set_variable(name, value)


@contextlib.contextmanager
def streams_closed() -> Iterator[None]:
    """Silence Python's streams and the descriptors under them, which R's own children inherit."""
    with contextlib.ExitStack() as restore, open(os.devnull, "r+b") as nowhere:
        for stream in (sys.stdout, sys.stderr):
            with contextlib.suppress(AttributeError, OSError, ValueError):
                stream.flush()
        for descriptor in (0, 1, 2):
            with contextlib.suppress(OSError):  # The descriptor may be closed.
                original = os.dup(descriptor)
                restore.callback(os.close, original)
                restore.callback(os.dup2, original, descriptor)
                os.dup2(nowhere.fileno(), descriptor)
        for name in ("stdin", "stdout", "stderr"):
            restore.callback(setattr, sys, name, getattr(sys, name))
            setattr(sys, name, io.StringIO())
        yield


def _set_variable(name: str, value: str | None) -> None:
    os.environ.pop(name, None)
    if value is not None:
        os.environ[name] = value
