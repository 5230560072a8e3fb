"""Time each side of a comparison in a process of its own, as a user's script would meet it.

A side is a function of a topic's module, or a partial of one. It imports and builds what it needs,
and returns the call to be timed, which returns the numbers to be compared.
"""

import multiprocessing
import os
import statistics
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

_SECONDS = 2.0
_LEAST_CALLS = 3
_SLOW_CALL = 5.0


class Timing(NamedTuple):
    """`faults` are the page faults of a later call."""

    first: float
    median: float
    faults: float
    answer: object


@dataclass(frozen=True)
class Comparison:
    """A row of a topic's table. The target is `faster` times the peer's speed, or `at_most` times its time.

    tolerance: the largest relative difference between the answers; None where they are not comparable.
    """

    name: str
    work: str
    ours: Callable
    peer_name: str
    peer: Callable
    faster: float | None = None
    at_most: float | None = None
    tolerance: float | None = None

    HEADER = ("Work", "Peer", "Ours", "Our first call", "Peer's", "Ratio", "Target", "Answers differ by")

    def row(self):
        ours, peer = timed(self.ours), timed(self.peer)
        first = f"{duration(ours.first)} ({ours.first / ours.median:.1f}x)"
        times = duration(ours.median), first, duration(peer.median)
        return self.work, self.peer_name, *times, *self._verdict(ours.median / peer.median), self._gap(ours, peer)

    def _verdict(self, share):
        if self.faster:
            ratio = f"{1 / share:,.0f}" if share < 0.05 else f"{1 / share:.1f}"
            return f"{ratio}x faster", f"{self.faster:,}x" + ", missed" * (1 / share < self.faster)
        return f"{share:.2f}x its time", f"{self.at_most}x" + ", missed" * (
            share > self.at_most
        ) if self.at_most else ""

    def _gap(self, ours, peer):
        if self.tolerance is None:
            return ""
        difference = np.abs(np.asarray(ours.answer) / np.asarray(peer.answer) - 1).max()
        if not difference < self.tolerance:
            raise SystemExit(f"{self.work}: the answers differ from {self.peer_name}'s by {difference:.2g}")
        return f"{difference:.0e}"


def fresh(function, *arguments):
    """Its result, from a new Python process."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


@cache
def timed(side):
    """A side that several rows share is run once."""
    return fresh(_time_here, side)


def _time_here(side):
    import resource

    call, times, faults = side(), [], []
    clock = time.process_time if os.environ.get("BENCHMARK_CLOCK") == "cpu" else time.perf_counter
    # One slow call is as good as its median. Otherwise the first does not count toward it.
    while not times or (times[0] < _SLOW_CALL and (len(times) <= _LEAST_CALLS or sum(times[1:]) < _SECONDS)):
        before, start = resource.getrusage(resource.RUSAGE_SELF).ru_minflt, clock()
        answer = call()
        times.append(clock() - start)
        faults.append(resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before)
    answer = None if answer is None else np.array(answer)
    return Timing(times[0], statistics.median(times[1:] or times), statistics.median(faults[1:] or faults), answer)


def in_r(code, setup="", **tables):
    """The call that runs R code, for a side to return. The tables are R's under their keywords."""
    import vglm_sandwich as vs

    vs.datasets.hunua()  # starts R as the library does
    from rpy2 import robjects

    with tempfile.TemporaryDirectory() as folder:
        for name, data in tables.items():
            data.to_csv(Path(folder, name), index=False)
            robjects.globalenv[name] = robjects.r["read.csv"](str(Path(folder, name)))
    robjects.r(f"suppressPackageStartupMessages({{ {setup} }})")
    return robjects.r(f"function() {{ {code} }}")


def duration(seconds):
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1000 * seconds:.3g} ms"


def print_row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*cells):
    print()
    print_row(*cells)
    print_row(*["---"] * len(cells))
