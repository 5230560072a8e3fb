"""Imports point one way, and the public names stay."""

import ast

import pytest

import vglm_sandwich as vs

from .support.checks import ROOT, run_python

PACKAGE = ROOT / "vglm_sandwich"
# Each may import only from those before it.
LAYERS = ["aliases", "errors", "progress", "parallel", "inference", "solving", "frame", "fitted", "report", "joint"]
LAYERS += ["dependence", "vgam_labels", "gee", "likelihoods", "bridge"]
LAYERS += ["files", "results", "doors", "plot", "datasets", "cli"]
PRODUCERS = {"gee", "likelihoods", "bridge"}
MAY_NOT_KNOW = {
    "solving": {"pandas"},
    "frame": {"solving"},
    "joint": {"report"},
    "dependence": {"report"},
    **{producer: {"report"} | PRODUCERS - {producer} for producer in PRODUCERS},
}


def imports(path):
    depth = len(path.relative_to(PACKAGE).parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level in (0, depth):
            yield from [node.module.split(".")[0]] if node.module else (alias.name for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_one_way(layer):
    files = [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/*.py")]
    forbidden = {*LAYERS[LAYERS.index(layer) + 1 :], *MAY_NOT_KNOW.get(layer, ())}
    assert files
    for path in files:
        assert not set(imports(path)) & forbidden, path
        assert "rpy2" not in imports(path) or path == PACKAGE / "bridge" / "embedded.py"
        assert "formulaic" not in imports(path) or layer == "frame"


def test_every_module_has_a_layer():
    assert {path.stem for path in PACKAGE.iterdir() if path.name[0] != "_" and path.name != "py.typed"} == set(LAYERS)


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
        datasets fit from_r gee plot read_r read_table simulate vglm"""
    assert set(released.split()) <= set(vs.__all__)
    assert all(getattr(vs, name) for name in vs.__all__)


def test_a_subpackage_does_not_hide_the_door_of_its_name():
    code = "import vglm_sandwich.gee.fit; from vglm_sandwich import gee; print(callable(gee))"
    assert run_python("-c", code).strip() == "True"
