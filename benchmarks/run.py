"""Print the tables of docs/benchmarks.md: those of every file in topics/, or of the topics and cases named.

A topic has a TITLE, and COMPARISONS (see harness.Comparison) or TABLES (functions that print one each) or both.
"""

import argparse
import importlib
import os
import pkgutil
import platform
from importlib.metadata import version

from . import topics
from .harness import Comparison, duration, print_header, print_row, timed


def main():
    options = _options()
    if options.cpu:  # idle BLAS threads spin, and would be counted
        os.environ.update(BENCHMARK_CLOCK="cpu", OPENBLAS_NUM_THREADS="1")
    found = {
        module.name: importlib.import_module(f"{topics.__name__}.{module.name}")
        for module in pkgutil.iter_modules(topics.__path__)
    }
    cases = {name: _cases(topic) for name, topic in found.items()}
    if options.list or set(options.names) - {*found, *(case for each in cases.values() for case in each)}:
        raise SystemExit("\n".join(f"{name}: {' '.join(each)}" for name, each in cases.items()))

    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "pandas", "statsmodels", "rpy2"))
    print(f"{os.cpu_count()} cores, {platform.machine()}; Python {platform.python_version()}, {libraries}")
    for name, topic in found.items():
        chosen = [case for key, case in cases[name].items() if not options.names or {name, key} & set(options.names)]
        if chosen:
            print(f"\n## {topic.TITLE}")
            _print_tables(chosen, options.ours)


def _options():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.run", description=__doc__)
    parser.add_argument("names", nargs="*", help="topics or cases; all by default")
    parser.add_argument("--list", action="store_true", help="name the topics and their cases")
    parser.add_argument("--ours", action="store_true", help="leave out the peers, and count page faults")
    parser.add_argument("--cpu", action="store_true", help="CPU time on one thread, for a busy machine")
    return parser.parse_args()


def _cases(topic):
    return {
        **{comparison.name: comparison for comparison in getattr(topic, "COMPARISONS", ())},
        **{table.__name__: table for table in getattr(topic, "TABLES", ())},
    }


def _print_tables(cases, only_ours):
    comparisons = [case for case in cases if isinstance(case, Comparison)]
    if comparisons:
        print_header(*(("Work", "Ours", "Our first call", "Page faults a call") if only_ours else Comparison.HEADER))
    for case in comparisons:
        if only_ours:
            timing = timed(case.ours)
            print_row(case.work, duration(timing.median), duration(timing.first), f"{timing.faults:.0f}")
        else:
            print_row(*case.row())
    for case in cases:
        if case not in comparisons:
            case()


if __name__ == "__main__":
    main()
