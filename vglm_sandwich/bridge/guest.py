"""R starts as if the process were its own. What it must be kept from, or give back."""

import contextlib
import io
import locale
import os
import sys
from collections.abc import Iterator


@contextlib.contextmanager
def process_kept() -> Iterator[None]:
    """The working folder, the locale and the library path come back as they were."""
    with contextlib.ExitStack() as restore:
        restore.callback(locale.setlocale, locale.LC_ALL, locale.setlocale(locale.LC_ALL))
        with contextlib.suppress(FileNotFoundError):  # the folder has been deleted
            restore.callback(os.chdir, os.getcwd())
        # With R's value, a child Python such as joblib's can load the system's libpython in place of its own.
        restore.callback(_put, "LD_LIBRARY_PATH", os.environ.get("LD_LIBRARY_PATH"))
        yield


@contextlib.contextmanager
def profiles_hidden() -> Iterator[None]:
    before = {name: os.environ.get(name) for name in ("R_PROFILE", "R_PROFILE_USER")}
    os.environ.update(dict.fromkeys(before, os.devnull))
    try:
        yield
    finally:
        for name, value in before.items():
            if os.environ.get(name) == os.devnull:  # or else .Renviron has set it
                _put(name, value)


@contextlib.contextmanager
def streams_closed() -> Iterator[None]:
    """Both Python's streams and the descriptors under them, which R's own children inherit."""
    with contextlib.ExitStack() as restore, open(os.devnull, "r+b") as nowhere:
        for stream in (sys.stdout, sys.stderr):
            with contextlib.suppress(AttributeError, OSError, ValueError):
                stream.flush()
        for descriptor in (0, 1, 2):
            with contextlib.suppress(OSError):  # it is closed
                original = os.dup(descriptor)
                restore.callback(os.close, original)
                restore.callback(os.dup2, original, descriptor)
                os.dup2(nowhere.fileno(), descriptor)
        for name in ("stdin", "stdout", "stderr"):
            restore.callback(setattr, sys, name, getattr(sys, name))
            setattr(sys, name, io.StringIO())
        yield


def _put(name: str, value: str | None) -> None:
    os.environ.pop(name, None)
    if value is not None:
        os.environ[name] = value
