"""The imports of every file point one way, and the public names stay."""

import ast

import pytest

import vglm_sandwich as vs

from .support.checks import ROOT, run_python

PACKAGE = ROOT / "vglm_sandwich"
FILES = sorted(PACKAGE.rglob("*.py"))
# Each part may import only from those before it. A folder inside models/ is a part of its own.
PARTS = """aliases errors thresholds progress parallel inference frame families solving
    models models.gee models.marginal models.dependence models.mcee models.copula models.likelihood models.stack
    bridge files report estimates results api plot datasets cli __init__ __main__""".split()  # noqa: SIM905
MAY_NOT_IMPORT = {
    "solving": {"frame", "pandas"},
    "models.copula": {"models.mcee"},
    "models.likelihood": {"models.gee", "models.dependence", "models.mcee", "models.copula"},
    "models.stack": {"models.gee", "models.dependence", "models.mcee", "models.copula", "models.likelihood"},
    "bridge": {"models.gee", "models.dependence", "models.mcee", "models.copula"},
}
ONLY_IMPORTED_BY = {"rpy2": "bridge/embedded.py", "formulaic": "frame/"}


def part_of(names):
    return ".".join(names[:2]) if ".".join(names[:2]) in PARTS else names[0]


def imports(path):
    """The outside packages and the parts of this one that a file imports, at any depth and in any spelling."""
    folder = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            modules = [alias.name.split(".") for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            start = folder[: len(folder) - node.level + 1] if node.level else ()
            modules = [[*start, *filter(None, (node.module or "").split(".")), alias.name] for alias in node.names]
        else:
            continue
        yield from (part_of(names[1:] or ["__init__"]) if names[0] == PACKAGE.name else names[0] for names in modules)


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.relative_to(PACKAGE).as_posix())
def test_imports_point_one_way(path):
    name = path.relative_to(PACKAGE)
    part, found = part_of(name.with_suffix("").parts), set(imports(path))
    assert not found & {*PARTS[PARTS.index(part) + 1 :], *MAY_NOT_IMPORT.get(part, ())}
    assert all(name.as_posix().startswith(ONLY_IMPORTED_BY[package]) for package in found & ONLY_IMPORTED_BY.keys())


def test_the_parts_are_those_of_the_package():
    folders = {f"models.{path.parent.name}" for path in PACKAGE.glob("models/*/__init__.py")}
    assert {path.relative_to(PACKAGE).with_suffix("").parts[0] for path in FILES} | folders == set(PARTS)


def test_importing_is_light_and_a_gee_never_touches_r():
    code = """
import sys
import vglm_sandwich as vs
print(sorted({"numpy", "pandas", "scipy", "formulaic"} & sys.modules.keys()))
vs.gee("itch_left ~ sorbinil_left", "gaussian", vs.datasets.sorbinil()).summary()
print(sorted({"rpy2", "matplotlib", "joblib"} & sys.modules.keys()))"""
    assert run_python("-c", code).split() == ["[]", "[]"]


def test_released_names():
    released = """Error Family FitError FitWarning InferenceError InputError Link RError RNotFoundError RWarning Results
        compare copula datasets fit from_r gee mcee plot read_r read_table simulate stack vglm"""
    assert set(released.split()) <= set(vs.__all__)
    assert all(getattr(vs, name) for name in vs.__all__)
