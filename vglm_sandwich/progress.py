"""Show the progress of slow work. Nothing is shown unless standard error is a terminal."""

import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

Item = TypeVar("Item")

# Work that ends sooner than this shows nothing, so that quick fits do not flicker.
_DELAY_SECONDS = 1.5
# The clock shows whole seconds, so redrawing it twice a second skips none.
_TICK_SECONDS = 0.5


def progress(items: Iterable[Item], label: str, total: int) -> Iterable[Item]:
    """Return the `total` items, with a progress bar that moves as they are taken."""
    if not _on_terminal():
        return items
    from tqdm import tqdm

    return tqdm(items, desc=label, total=total, delay=_DELAY_SECONDS, leave=False)


@contextmanager
def waiting(label: str) -> Iterator[None]:
    """Show a running clock during work whose number of steps is unknown. Use it with `with`, or as a decorator."""
    if not _on_terminal():
        yield
        return
    stream, done, start = sys.stderr, threading.Event(), time.monotonic()

    def tick() -> None:
        line = ""
        while not done.wait(_TICK_SECONDS if line else _DELAY_SECONDS):
            line = f"{label}: {time.monotonic() - start:.0f} s"
            print(f"\r{line}", end="", file=stream, flush=True)
        if line:
            print(f"\r{' ' * len(line)}\r", end="", file=stream, flush=True)

    thread = threading.Thread(target=tick, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def _on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()
