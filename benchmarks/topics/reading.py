"""read_table against pandas.read_csv on clean CSV files, in time and in memory."""

import re
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import vglm_sandwich as vs

from ..harness import duration, fresh, print_header, print_row
from ..work import table, with_missing_values

ROWS = 10**6


def tables(n):
    rng, numbers = np.random.default_rng(0), table(n)
    labels = {"arm": rng.choice(["placebo", "low dose", "high dose"], n), "smoker": rng.choice(["Yes", "No"], n)}
    mixed = with_missing_values(numbers.round(3), ["x1", "x2"]).assign(**labels)
    yield "7 columns of numbers", numbers
    yield "rounded, with missing values, and 2 of labels", mixed
    yield "the same, and a distinct text id", mixed.assign(id=[f"P{row:07}" for row in range(n)])


def seconds(path):
    """The median processor time of read_csv, which uses threads, and of read_table. They take turns."""
    times = []
    for reader in [pd.read_csv, vs.read_table] * 11:
        start = time.process_time()
        reader(path)
        times.append(time.process_time() - start)
    return np.median(times[::2]), np.median(times[1::2])


def peak_megabytes(reader, path):
    """Only the operating system sees what the parser allocates."""

    def size(name):
        return int(re.search(name + r":\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024

    before = size("VmRSS")
    reader(path)
    return size("VmHWM") - before


def clean_files():
    times = "read_csv's processor time", "Times that (target 2)"
    print_header(f"CSV of {ROWS:,} rows", *times, "read_csv's peak memory", "Times that (target 1.5)")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data.csv")
        for name, data in tables(ROWS):
            data.to_csv(path, index=False)
            (theirs, ours), memory = fresh(seconds, path), ["", ""]
            if sys.platform == "linux":
                their_peak, our_peak = (fresh(peak_megabytes, reader, path) for reader in (pd.read_csv, vs.read_table))
                memory = [f"{their_peak:.0f} MB", f"{our_peak / their_peak:.2f}"]
            print_row(name, duration(theirs), f"{ours / theirs:.2f}", *memory)


TITLE = "Reading files"
TABLES = [clean_files]
