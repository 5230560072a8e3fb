"""Every public name is documented and typed, and its examples run."""

import doctest
import inspect
import re
from functools import cached_property
from typing import Any, get_args, get_type_hints

import numpy as np
import pandas as pd
import pytest

import vglm_sandwich as vs

from .support.checks import ROOT
from .support.r import run_r

FITTING_FUNCTIONS = ["vglm", "read_r", "from_r", "gee", "mcee", "copula", "fit", "stack", "compare", "read_table"]
MAIN_METHODS = ["summary", "tidy", "with_cov", "wald_test", "bootstrap_test", "predict", "marginal_effects", "ratios"]


def function_of(member):
    return (
        member.fget if isinstance(member, property) else member.func if isinstance(member, cached_property) else member
    )


def public():
    """What the package exports, the classes that those functions return, and all their members."""
    found, waiting = {}, [getattr(vs, name) for name in vs.__all__]
    while waiting:
        item = waiting.pop()
        if inspect.ismodule(item):
            waiting += [getattr(item, name) for name in item.__all__]
        elif getattr(item, "__module__", "").startswith("vglm_sandwich") and item not in found.values():
            found[f"{item.__module__.removeprefix('vglm_sandwich.')}.{item.__qualname__}"] = item
            if inspect.isclass(item):
                waiting += [function_of(one) for name, one in inspect.getmembers(item) if not name.startswith("_")]
            elif inspect.isfunction(item):
                returned = hints(item).get("return")
                waiting += [one for one in (returned, *get_args(returned)) if inspect.isclass(one)]
    return {name: item for name, item in found.items() if inspect.isclass(item) or inspect.isfunction(item)}


def hints(function):
    import matplotlib.axes

    return get_type_hints(function, localns={"Axes": matplotlib.axes.Axes})


def is_property(function):
    owner = getattr(inspect.getmodule(function), function.__qualname__.partition(".")[0])
    return inspect.isclass(owner) and not inspect.isfunction(inspect.getattr_static(owner, function.__name__))


PUBLIC = public()


@pytest.mark.parametrize("name", PUBLIC)
def test_docstring_and_types(name):
    item = PUBLIC[name]
    text = inspect.cleandoc(item.__doc__ or "")
    assert text and not text.startswith(f"{item.__name__}(")  # which is what a dataclass makes up
    if inspect.isclass(item):
        fields = [field for field in vars(item).get("__annotations__", ()) if not field.startswith("_")]
        assert [field for field in fields if not re.search(rf"\b{field}\b", text)] == []
        return
    parameters = {key: one for key, one in inspect.signature(item).parameters.items() if key not in ("self", "cls")}
    listed = re.findall(r"^\**(\w.*?)(?: :|$)", text.partition("Parameters\n----------\n")[2], re.MULTILINE)
    named = {word for line in listed for word in re.findall(r"\w+", line)}
    open_ended = {key for key, one in parameters.items() if one.kind is one.VAR_KEYWORD}
    assert parameters.keys() - open_ended <= named
    assert is_property(item) or "Returns\n-------" in text
    assert {key for key, hint in hints(item).items() if hint is Any} <= open_ended
    assert item.__name__ not in FITTING_FUNCTIONS + MAIN_METHODS or ">>>" in text


@pytest.mark.rpy2
def test_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_r(
        """plots <- transform(hunua, site = seq_along(altitude) %/% 4); write.csv(plots, "plots.csv", row.names = FALSE)
        saveRDS(vglm(cbind(cyadea, beitaw) ~ altitude, binom2.or, plots), "model.rds")""",
        tmp_path,
    )
    runner, said = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS), []
    for name, item in PUBLIC.items():
        assert "+SKIP" not in item.__doc__, name
        scope = {**vars(inspect.getmodule(item)), "vs": vs, "np": np, "pd": pd}
        examples = doctest.DocTestParser().get_doctest(item.__doc__, scope, name, None, 0)
        runner.run(examples, out=said.append)
    assert not runner.failures, "".join(said)
    assert runner.tries > len(FITTING_FUNCTIONS + MAIN_METHODS)


def test_the_reference_has_every_function_and_class():
    page = (ROOT / "docs" / "interface.md").read_text(encoding="utf-8")
    listed = set(re.findall(r"^::: vglm_sandwich\.(\S+)", page, re.MULTILINE))
    outermost = [name for name, item in PUBLIC.items() if "." not in item.__qualname__]
    assert [name for name in outermost if name not in listed and name.partition(".")[0] not in listed] == []
