"""read_table against pandas.read_csv on clean CSV files, in time and in memory."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import vglm_sandwich as vs

from .work import duration, print_header, print_row, table, with_gaps

# Each reads once in a process of its own. Only the operating system sees what the parser allocates.
_PEAK = """
import re, pandas, vglm_sandwich as vs
read = {reader}
size = lambda name: int(re.search(name + r":\\s*(\\d+)", open("/proc/self/status").read())[1])
before = size("VmRSS")
read({path!r})
print(size("VmHWM") - before)
"""


def tables(n):
    rng, numbers = np.random.default_rng(0), table(n)
    labels = {"arm": rng.choice(["placebo", "low dose", "high dose"], n), "smoker": rng.choice(["Yes", "No"], n)}
    mixed = with_gaps(numbers.round(3), ["x1", "x2"]).assign(**labels)
    yield "7 columns of numbers", numbers
    yield "rounded, with gaps, and 2 of labels", mixed
    yield "the same, and a distinct text id", mixed.assign(id=[f"P{row:07}" for row in range(n)])


def seconds(readers, path, repeats=5):
    """The least processor time and the least elapsed time of each. They take turns."""
    times = [[] for _ in readers]
    for _ in range(repeats):
        for reader, taken in zip(readers, times, strict=True):
            start = np.array([time.process_time(), time.perf_counter()])
            reader(path)
            taken.append([time.process_time(), time.perf_counter()] - start)
    return np.min(times, axis=1)


def peak_megabytes(reader, path):
    code = _PEAK.format(reader=reader, path=str(path))
    return int(subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout) / 1024


def main(n=10**6):
    print_header(
        f"CSV of {n:,} rows",
        "read_csv's processor time",
        "Times that (target 2)",
        "Times its elapsed time",
        "read_csv's peak memory",
        "Times that (target 1.5)",
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data.csv")
        for name, data in tables(n):
            data.to_csv(path, index=False)
            theirs, ours = seconds([pd.read_csv, vs.read_table], path)
            memory = ["", ""]
            if sys.platform == "linux":
                their_peak, our_peak = (peak_megabytes(reader, path) for reader in ("pandas.read_csv", "vs.read_table"))
                memory = [f"{their_peak:.0f} MB", f"{our_peak / their_peak:.2f}"]
            print_row(name, duration(theirs[0]), *(f"{ratio:.2f}" for ratio in ours / theirs), *memory)


if __name__ == "__main__":
    main()
