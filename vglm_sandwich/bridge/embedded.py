"""Run requests in this process, through rpy2.

Only rpy2's low-level interface is used, and only bytes cross it, so the user's converters and
console callbacks are neither needed nor changed.
"""

import contextlib
import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from functools import cache
from typing import Any

from ..errors import RError, RWarning, issue
from .installation import r_home_problem, scripts_folder
from .process_state import process_kept, profiles_hidden, streams_closed

# R serves one caller at a time. A fork waits its turn too, so that no child inherits R in mid-call.
_lock = threading.RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock._at_fork_reinit)  # type: ignore[attr-defined]


def failure() -> str | None:
    """Start R if need be, and say why rpy2 cannot be used. Return None if it can."""
    with _lock:
        return _start()[1]


def exchange(request: bytes) -> bytes:
    with _sole_use_of_r() as rinterface:
        return _as_bytes(_start()[0](rinterface.ByteSexpVector.from_memoryview(memoryview(request))))


def serialize(r_object: object) -> bytes:
    with _sole_use_of_r() as rinterface:
        serialize_first = rinterface.evalr("function(x) base::serialize(x[[1]], NULL)", envir=rinterface.baseenv)
        return _as_bytes(serialize_first(rinterface.baseenv["list"](r_object)))


def _as_bytes(raw: Any) -> bytes:
    from rpy2.rinterface_lib import openrlib

    return openrlib.ffi.buffer(openrlib.rlib.RAW(raw.__sexp__._cdata), len(raw))[:]


@cache
def _start() -> tuple[Any, str | None]:
    """Start R, and return its `serve` function or the reason why there is none."""
    started = sys.modules.get("rpy2.rinterface_lib.embedded")
    if started is not None and started.isinitialized():
        return _scripts()["serve"], None
    if problem := r_home_problem():
        return None, problem
    try:
        with process_kept():
            _start_r()
            scripts = _scripts()
            errors = _run_profiles(scripts)
    except Exception as error:
        return None, f"{type(error).__name__}: {' '.join(str(error).split())}"
    issue(RWarning(error, code="r") for error in errors)
    return scripts["serve"], None


def _start_r() -> None:
    """Start R without profiles. rpy2 asks two child Rs for settings, and would misread what a profile prints."""
    with warnings.catch_warnings(), contextlib.redirect_stderr(io.StringIO()), profiles_hidden():
        warnings.simplefilter("ignore")
        from rpy2 import rinterface
        from rpy2.rinterface_lib import embedded

        options: Any = (*embedded.get_initoptions(), "--no-restore", "--no-site-file", "--no-init-file")
        embedded.set_initoptions(options)
        # rpy2 would replace the handler of Ctrl-C.
        with _sigint_handled_by(signal.getsignal(signal.SIGINT)):
            rinterface.initr()


def _run_profiles(scripts: Any) -> list[str]:
    """Run R's profiles as Rscript would, where R asks no questions. Return their errors."""
    from rpy2.rinterface_lib import openrlib

    was_interactive, openrlib.rlib.R_Interactive = openrlib.rlib.R_Interactive, False
    try:
        with streams_closed():
            return list(scripts["run_profiles"]())
    finally:
        openrlib.rlib.R_Interactive = was_interactive


def _scripts() -> Any:
    from rpy2 import rinterface

    load = rinterface.evalr(
        "function(folder) { main <- new.env(parent = baseenv()); "
        "eval(parse(file.path(folder, 'main.R'))[[1]], main); main$load_scripts(folder) }",
        envir=rinterface.baseenv,
    )
    return load(str(scripts_folder()))


@contextlib.contextmanager
def _sigint_handled_by(handler: Any) -> Iterator[None]:
    previous = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or previous is None:
        yield
        return
    signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)


@contextlib.contextmanager
def _sole_use_of_r() -> Iterator[Any]:
    """Lock R for one caller. Ctrl-C lets R unwind first, and then reaches Python's own handler."""
    from rpy2 import rinterface
    from rpy2.rinterface_lib import embedded, openrlib

    interrupted = False
    has_handler = callable(signal.getsignal(signal.SIGINT))

    def interrupt(*_: object) -> None:
        nonlocal interrupted
        interrupted = has_handler
        openrlib.rlib.R_interrupts_pending = int(has_handler)

    try:
        with _lock, openrlib.rlock, _sigint_handled_by(interrupt):
            try:
                yield rinterface
            finally:
                openrlib.rlib.R_interrupts_pending = 0
    except embedded.RRuntimeError as error:
        raise RError(f"R stopped: {error}") from error
    finally:
        if interrupted:
            signal.raise_signal(signal.SIGINT)
