"""The table is complete: a new fitting function, option or member fails here until it has its cells."""

import ast
import inspect
from typing import get_args, get_type_hints

import pytest

import vglm_sandwich as vs

from ..support.checks import ROOT
from . import test_members, test_options, test_safeguards
from .ways import WAYS, keywords_of

CHECKS = {
    name.removeprefix("test_"): test
    for module in (test_members, test_options, test_safeguards)
    for name, test in vars(module).items()
    if name.startswith("test_") and hasattr(test, "ways")
}
each_way = pytest.mark.parametrize("way", WAYS, ids=lambda way: way.name)


def returns_results(function):
    returned = get_type_hints(function).get("return")
    return any(inspect.isclass(one) and issubclass(one, vs.Results) for one in (returned, *get_args(returned)))


def fitting_functions():
    exported = [getattr(vs, name) for name in vs.__all__]
    return {function for function in exported if inspect.isfunction(function) and returns_results(function)}


def with_subclasses(parent):
    return {parent}.union(*map(with_subclasses, parent.__subclasses__()))


def public_members(result_class):
    return {name for name in [*dir(result_class), *result_class.__dataclass_fields__] if not name.startswith("_")}


def covered(way, kind):
    return set().union(*(getattr(check, kind) for check in CHECKS.values() if way in check.ways))


def test_every_fitting_function_is_a_way():
    assert fitting_functions() == {way.function for way in WAYS}


def test_every_class_of_results_is_reached():
    fitting_functions()  # The package loads each class with the function that returns it.
    assert with_subclasses(vs.Results) <= {parent for way in WAYS for parent in way.result_class.__mro__}


@each_way
def test_every_member_is_checked(way):
    assert public_members(way.result_class) - covered(way, "members") == set()


@each_way
def test_every_option_is_checked(way):
    assert way.keywords - covered(way, "options") == set()


@each_way
def test_the_entries_of_a_way_name_its_cells(way):
    cells = {name for name, check in CHECKS.items() if way in check.ways}
    assert {*way.refuses, *way.spares, *(way.affords or ())} <= cells


@pytest.mark.parametrize("function", [vs.gee, vs.mcee, vs.copula, vs.vglm])
def test_the_shared_options_are_in_every_signature(function):
    assert {"subset", "weights", "unit", "cluster", "strata", "fpc", "cov_type", "df"} <= keywords_of(function)


def test_every_warning_in_the_source_has_a_code():
    classes, lacking = {one.__name__ for one in with_subclasses(vs.FitWarning)}, []

    def is_warning_class(node):
        return getattr(node, "id", getattr(node, "attr", None)) in classes

    for path in sorted((ROOT / "vglm_sandwich").rglob("*.py")):
        for call in (node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, ast.Call)):
            has_no_code = is_warning_class(call.func) and "code" not in [keyword.arg for keyword in call.keywords]
            is_mapped = getattr(call.func, "id", None) == "map" and is_warning_class(call.args[0])
            if has_no_code or is_mapped:
                lacking.append(f"{path.relative_to(ROOT)}:{call.lineno}")
    assert not lacking, f"These warnings have no code: {', '.join(lacking)}"
