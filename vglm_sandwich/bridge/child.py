"""Run each request in a child Rscript process."""

import contextlib
import os
import signal
import subprocess
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path
from subprocess import DEVNULL, PIPE

from ..errors import RError, RNotFoundError
from .installation import find_rscript, r_command, scripts_folder

# This shell script kills R and removes its folder if its input ends without a line, which means that Python has died.
_WATCH = 'read -r line || { kill -KILL "$1"; sleep 1; rm -rf "$2"; }'


class _Terminated(BaseException):
    pass


def exchange(request: bytes) -> bytes:
    rscript = find_rscript()
    if rscript is None:
        raise RNotFoundError(f"R is needed and was not found. To install it with VGAM: {r_command()}")
    with _unwinding_on_sigterm(), tempfile.TemporaryDirectory(prefix="vglm_sandwich") as folder:
        asked, answered = Path(folder, "request").absolute(), Path(folder, "reply").absolute()
        asked.write_bytes(request)
        scripts = scripts_folder().absolute()
        command = [rscript, "--no-save", "--no-restore", *map(str, (scripts / "main.R", scripts, asked, answered))]
        status, said = _run(command, folder)
        if status != 0 or not answered.exists():
            ending = f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"
            raise RError(
                f"R {ending} before it answered. " + (f"It said: {said}" if said else "It may have run out of memory.")
            )
        return answered.read_bytes()


def _run(command: list[str], folder: str) -> tuple[int, str]:
    """Run R, and return its exit status and the end of its error output."""
    # R's own temporary files go in our folder, so that they vanish even if it is killed.
    environment = {**os.environ, "TMPDIR": folder}
    try:
        child = subprocess.Popen(command, stdin=DEVNULL, stdout=DEVNULL, stderr=PIPE, env=environment)
    except OSError as error:
        raise RError(f"{command[0]} could not be started: {error}") from error
    with child:
        try:
            with _watched(child.pid, folder):
                said = child.communicate()[1]
        finally:
            child.kill()
    return child.returncode, " ".join(said.decode(errors="replace").split())[-400:]


@contextlib.contextmanager
def _unwinding_on_sigterm() -> Iterator[None]:
    """Let SIGTERM end Python only after R and its folder are gone. By default it ends Python at once."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return

    def unwind(*_: object) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        raise _Terminated

    signal.signal(signal.SIGTERM, unwind)
    try:
        yield
    finally:
        if signal.signal(signal.SIGTERM, signal.SIG_DFL) is not unwind:
            signal.raise_signal(signal.SIGTERM)


@contextlib.contextmanager
def _watched(pid: int, folder: str) -> Iterator[None]:
    """Have a shell clean up where Python cannot: in a thread, which gets no signals, and after SIGKILL."""
    if not os.path.exists("/bin/sh"):
        yield
        return
    command = ["/bin/sh", "-c", _WATCH, "sh", str(pid), folder]
    watch = subprocess.Popen(command, stdin=PIPE, stdout=DEVNULL, stderr=DEVNULL, start_new_session=True)
    try:
        yield
    finally:
        watch.communicate(b"\n")
