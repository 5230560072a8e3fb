"""Plant random one-line errors in the numerical code, and print those that no test catches.

    python scripts/mutate.py                             # 100 errors
    python scripts/mutate.py -n 20 --seed 3 vglm_sandwich/families
    python scripts/mutate.py --survivors --seconds 120   # the last run's survivors, against the present tests

The suite is imported and collected once. Each error is then planted in the memory of a forked copy of this process,
so no file changes, and only the tests that run its line are tried. Which tests those are is recorded in .mutants/,
and recorded again for a test file that has changed, or for all of them if the numerical code has changed.

A survivor needs reading: an error in a starting value or in the size of a step may change no result.
"""

import argparse
import ast
import copy
import gc
import hashlib
import importlib
import json
import os
import random
import signal
import sys
from collections import Counter, defaultdict
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType
from typing import NamedTuple

import coverage
import pytest

ROOT = Path(__file__).resolve().parents[1]
CACHE = ROOT / ".mutants"
SURVIVORS = CACHE / "survivors.json"
NUMERICAL = [
    *("inference", "families", "solving", "models", "estimates", "frame/weights.py", "frame/averages.py"),
    *("frame/language/bases.py", "frame/language/contrasts.py", "frame/language/summaries.py"),
]
# These tests do their work in other processes, which a planted error does not reach, or they check no statistics.
LEFT_OUT = ["cli", "files", "bridge/test_session.py"]
LEFT_OUT += ["test_docs.py", "test_examples.py", "test_layout.py", "test_packaging.py"]
# A test hangs if it takes this many times its recorded processor time, plus the seconds that starting R may take.
HANG_FACTOR, HANG_SECONDS = 3, 10
LONGEST_WAIT = 300

OPERATORS = {ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult, ast.Pow: ast.Mult}
COMPARISONS = {ast.Lt: ast.Gt, ast.Gt: ast.Lt, ast.LtE: ast.Gt, ast.GtE: ast.Lt, ast.Eq: ast.NotEq, ast.NotEq: ast.Eq}
FUNCTIONS = {"min": "max", "max": "min", "minimum": "maximum", "maximum": "minimum", "sum": "mean", "mean": "sum"}
FUNCTIONS |= {"log1p": "log", "expm1": "exp", "sqrt": "abs"}


class Error(NamedTuple):
    """One planted error: the text `old`, which starts at this line and byte of the file, becomes `new`.

    `place` is the number under which the text's line, or its branch of that line, is recorded.
    """

    path: str
    line: int
    place: int
    column: int
    old: str
    new: str

    def __str__(self):
        return f"{self.path}:{self.line}: {self.old}  ->  {self.new}"


def changed(node, **fields):
    node = copy.copy(node)
    vars(node).update(fields)
    return node


def wrong_versions(node):
    """Yield each wrong version of one node of the syntax tree."""
    match node:
        case ast.BinOp(op=op) | ast.AugAssign(op=op) if type(op) in OPERATORS:
            yield changed(node, op=OPERATORS[type(op)]())
            if isinstance(node, ast.BinOp) and isinstance(op, ast.Mult):
                yield from (node.left, node.right)
        case ast.UnaryOp(op=ast.USub()):
            yield node.operand
        case ast.Compare(ops=[op]) if type(op) in COMPARISONS:
            yield changed(node, ops=[COMPARISONS[type(op)]()])
        case ast.Constant(value=value) if type(value) in (int, float):
            yield ast.Constant(value + 1 if value == int(value) else value * 2)
        case ast.Call(func=ast.Name(id="min" | "max" as name)):
            yield changed(node, func=ast.Name(FUNCTIONS[name]))
        case ast.Call(func=ast.Attribute(attr=name)) if name in FUNCTIONS:
            yield changed(node, func=changed(node.func, attr=FUNCTIONS[name]))


def is_text(node):
    if isinstance(node, ast.BinOp):
        return is_text(node.left) or is_text(node.right)
    return isinstance(node, ast.JoinedStr) or isinstance(node, ast.Constant) and isinstance(node.value, str)


def arithmetic(node, in_function=False):
    """Yield the nodes in the bodies of functions, apart from messages, annotations and the numbers of axes."""
    if is_text(node) or isinstance(node, ast.Raise) or isinstance(node, ast.keyword) and node.arg == "axis":
        return
    if in_function:
        yield node
    is_function = isinstance(node, ast.FunctionDef | ast.Lambda)
    for field, value in ast.iter_fields(node):
        if field != "annotation" and (field == "body" or not is_function):
            for child in value if isinstance(value, list) else [value]:
                if isinstance(child, ast.AST):
                    yield from arithmetic(child, in_function or is_function)


def with_numbered_branches(path):
    """Parse a file, and give each branch of `a if b else c` a line number of its own, beyond the file's last line.

    Many tests run such a line, and only a few take its rarer branch. Coverage can then tell which those are.
    """
    source = (ROOT / path).read_bytes()
    tree, last = ast.parse(source), len(source.splitlines())
    for node in ast.walk(tree):
        node.real_line = getattr(node, "lineno", None)
    for choice in (node for node in ast.walk(tree) if isinstance(node, ast.IfExp)):
        for branch in (choice.body, choice.orelse):
            last = ast.increment_lineno(branch, last + 1 - branch.lineno).end_lineno
    return tree


def possible_errors(path):
    lines = (ROOT / path).read_bytes().splitlines()
    for node in arithmetic(with_numbered_branches(path)):
        for wrong in wrong_versions(node):
            if node.lineno == node.end_lineno:
                old = lines[node.real_line - 1][node.col_offset : node.end_col_offset].decode()
                yield Error(path, node.real_line, node.lineno, node.col_offset, old, ast.unparse(wrong))


def with_error(error):
    lines = (ROOT / error.path).read_bytes().splitlines(keepends=True)
    before, after = lines[error.line - 1][: error.column], lines[error.line - 1][error.column :]
    is_statement = isinstance(ast.parse(error.new).body[0], ast.AugAssign)
    new = error.new if is_statement else f"({error.new})"
    lines[error.line - 1] = before + after.replace(error.old.encode(), new.encode(), 1)
    return ast.parse(b"".join(lines))


def code_objects(code):
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from code_objects(constant)


def plant(path, tree, functions):
    """Give a file's functions the code that they have in another version of its syntax tree."""
    file, new = ROOT / path, defaultdict(list)
    for code in code_objects(compile(tree, str(file), "exec")):
        new[code.co_qualname, code.co_firstlineno].append(code)
    old = code_objects(compile(file.read_bytes(), str(file), "exec"))
    replacement = {code: same.pop(0) for code in old if (same := new[code.co_qualname, code.co_firstlineno])}
    for function in functions:
        code = replacement.get(function.__code__, function.__code__)
        if code.co_freevars == function.__code__.co_freevars:
            function.__code__ = code


def functions_by_file(paths):
    """Import these files, and return the functions and methods that each has defined."""
    for path in paths:
        importlib.import_module(path.removesuffix(".py").removesuffix("/__init__").replace("/", "."))
    functions = [one for one in gc.get_objects() if type(one) is FunctionType]
    files = {path: str(ROOT / path) for path in paths}
    return {path: [one for one in functions if one.__code__.co_filename == files[path]] for path in paths}


def in_forks(tasks, jobs):
    """Run each task of a dict in a silent copy of this process. Yield its key, and whether it returned True."""
    waiting, running = list(tasks)[::-1], {}
    gc.freeze()  # Otherwise each fork's first collection of garbage would copy all the memory.
    try:
        while waiting or running:
            if waiting and len(running) < jobs:
                key = waiting.pop()
                if (pid := os.fork()) == 0:
                    try:
                        os.setpgid(0, 0)
                        for stream in (1, 2):
                            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
                        os._exit(0 if tasks[key]() else 1)
                    finally:
                        os._exit(1)
                running[pid] = key
            else:
                pid, status = os.wait()
                if pid in running:
                    end_group(pid)
                    yield running.pop(pid), status == 0
    finally:
        for pid in running:
            end_group(pid)


def end_group(pid):
    """End a forked process, with any R or worker processes that it has started."""
    with suppress(ProcessLookupError):
        os.killpg(pid, signal.SIGKILL)


def passes(test, following):
    failures = test.session.testsfailed
    test.ihook.pytest_runtest_protocol(item=test, nextitem=following)
    return test.session.testsfailed == failures


def processor_seconds():
    return sum(os.times()[:4])


class Recorder:
    """Records which lines each test runs. The lines of a shared fixture count for every test that uses it."""

    def __init__(self, trees, functions):
        self.coverage = coverage.Coverage(data_file=None, config_file=False, include=[str(ROOT / f) for f in trees])
        self.trees, self.functions, self.contexts = trees, functions, []

    @pytest.hookimpl(wrapper=True)
    def pytest_fixture_setup(self, fixturedef):
        self.contexts.append(self.contexts[-1] if fixturedef.scope == "function" else fixturedef.argname)
        self.coverage.switch_context(self.contexts[-1])
        try:
            return (yield)
        finally:
            self.contexts.pop()
            self.coverage.switch_context(self.contexts[-1])

    def record(self, tests, file):
        """Write each passing test's seconds and lines to a file."""
        for path, tree in self.trees.items():
            plant(path, tree, self.functions[path])
        tests[0].config.pluginmanager.register(self)
        seconds, lines = {}, defaultdict(lambda: defaultdict(set))
        self.coverage.start()
        for test, following in zip(tests, [*tests[1:], None], strict=True):
            self.contexts, start = [test.nodeid], processor_seconds()
            self.coverage.switch_context(test.nodeid)
            if passes(test, following):
                seconds[test] = processor_seconds() - start
        self.coverage.stop()
        users = defaultdict(list)
        for test in seconds:
            for context in (test.nodeid, *test.fixturenames):
                users[context].append(test)
        data = self.coverage.get_data()
        for measured in data.measured_files():
            path = Path(measured).relative_to(ROOT).as_posix()
            for line, contexts in data.contexts_by_lineno(measured).items():
                for test in (test for context in contexts for test in users[context]):
                    lines[test][path].add(line)
        found = {test.nodeid: {"seconds": seconds[test], "lines": lines[test]} for test in seconds}
        file.write_text(json.dumps(found, default=list))
        return len(seconds) == len(tests)


def recorded(tests, functions, jobs):
    """Return the seconds and lines of each passing test, and record those that the cache lacks."""
    source = b"".join((ROOT / file).read_bytes() for file in functions)
    groups = defaultdict(list)
    for test in tests:
        groups[test.path].append(test)
    caches = {path: CACHE / f"{hashlib.sha1(source + path.read_bytes()).hexdigest()}.lines" for path in groups}
    for stale in set(CACHE.glob("*.lines")) - set(caches.values()):
        stale.unlink()
    lacking = [path for path in groups if not caches[path].exists()]
    trees = {file: with_numbered_branches(file) for file in functions} if lacking else {}
    tasks = {path: partial(Recorder(trees, functions).record, groups[path], caches[path]) for path in lacking}
    for path, passed in in_forks(tasks, jobs):
        print(f"recorded {path.relative_to(ROOT)}{'' if passed else ', without its failing tests'}", flush=True)
    found = {}
    for cache in filter(Path.exists, caches.values()):
        found |= json.loads(cache.read_text())
    return {test: found[test.nodeid] for test in tests if test.nodeid in found}


def tests_of(error, records):
    """Return the tests that run an error's line, the quickest and most specific first."""
    costs, cases = {}, Counter()
    for test, record in records.items():
        if error.place in (lines := record["lines"].get(error.path, ())):
            share = len(lines) / sum(map(len, record["lines"].values()))
            # A further case of one test function is less likely to catch what its first cases missed.
            cases[test.function] += 1
            costs[test] = (record["seconds"] + 0.02) * cases[test.function] / share
    return sorted(costs, key=costs.get)


def survives(plant_error, tests, records, seconds):
    """Plant an error, and say whether its tests pass, as many of them as fit in the given seconds."""
    plant_error()
    deadline = processor_seconds() + seconds
    for test, following in zip(tests, [*tests[1:], None], strict=False):
        # Either signal ends the process. The second is for a test that waits on another process.
        signal.setitimer(signal.ITIMER_PROF, HANG_FACTOR * records[test]["seconds"] + HANG_SECONDS)
        signal.alarm(LONGEST_WAIT)
        if not passes(test, following):
            return False
        if processor_seconds() > deadline:
            break
    return True


def numerical_files():
    paths = (ROOT / "vglm_sandwich" / part for part in NUMERICAL)
    files = (file for path in paths for file in (path.rglob("*.py") if path.is_dir() else [path]))
    return sorted(file.relative_to(ROOT).as_posix() for file in files)


def chosen_errors(options):
    if options.survivors:
        errors = [Error(*fields) for fields in json.loads(SURVIVORS.read_text())]
        if moved := [str(error) for error in errors if error not in possible_errors(error.path)]:
            sys.exit("The code has changed since the last run, so start a new one:\n" + "\n".join(moved))
        return errors
    wanted = [path.resolve() for path in options.paths] or [ROOT]
    files = [file for file in numerical_files() if any(map((ROOT / file).is_relative_to, wanted))]
    errors = [error for file in files for error in possible_errors(file)]
    print(f"{len(errors)} errors are possible in {len(files)} files")
    return random.Random(options.seed).sample(errors, min(options.n, len(errors)))


class Run:
    """A pytest plugin that tries the errors in place of running the collected tests."""

    def __init__(self, errors, options):
        self.errors, self.options = errors, options

    def pytest_runtestloop(self, session):
        if session.testsfailed:
            raise session.Interrupted("the tests could not be collected")
        functions = functions_by_file(numerical_files())
        records = recorded(session.items, functions, self.options.jobs)
        tests = {error: tests_of(error, records) for error in self.errors}
        tasks = {}
        for error in self.errors:
            plant_error = partial(plant, error.path, with_error(error), functions[error.path])
            tasks[error] = partial(survives, plant_error, tests[error], records, self.options.seconds)
        survivors = []
        for error, survived in in_forks(tasks, self.options.jobs):
            if survived:
                survivors.append(error)
                print(f"{error}  [{len(tests[error])} tests run the line]", flush=True)
        SURVIVORS.write_text(json.dumps(survivors))
        print(f"{len(survivors)} of {len(self.errors)} errors survived")
        return True


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("paths", nargs="*", type=Path, help="files or folders of the numerical code; all by default")
    parser.add_argument("-n", type=int, default=100, help="how many errors to plant")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="how many processes to run at once")
    parser.add_argument("--seconds", type=float, default=30, help="an error survives after this much testing")
    parser.add_argument("--survivors", action="store_true", help="plant only the survivors of the last run")
    options = parser.parse_args()
    errors = chosen_errors(options)
    os.environ["OMP_NUM_THREADS"] = "1"  # BLAS's threads do not outlive a fork.
    os.chdir(ROOT)
    sys.path.insert(0, str(ROOT))  # The installed package may be that of another checkout.
    CACHE.mkdir(exist_ok=True)
    ignored = [f"--ignore=tests/{name}" for name in LEFT_OUT]
    arguments = ["-qq", "--capture=sys", "--tb=no", "-p", "no:cacheprovider", *ignored]
    return pytest.main(arguments, plugins=[Run(errors, options)])


if __name__ == "__main__":
    sys.exit(main())
