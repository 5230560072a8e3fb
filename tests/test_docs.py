"""Every code block in the README and the docs runs, page by page, in an empty folder."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from vglm_sandwich.cli.arguments import parser

from .support.checks import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def for_a_test(script):
    """Set-up and long runs are rehearsed: `make test` cannot run inside itself."""
    root = shlex.quote(str(ROOT))
    script = re.sub(r"^make ", f"make --dry-run -C {root} ", script, flags=re.MULTILINE)
    script = script.replace('pip install ".', f'python -m pip install --dry-run --no-build-isolation {root}"')
    script = re.sub(r"python (examples/\S+) --runs \d+", rf"python {root}/\1 --runs 2 --n-jobs 1", script)
    return script.replace("--studies paper --burns burns.csv", "--studies paper --runs 8")


def lines(text):
    """But for the engine and its versions, which are the machine's."""
    return [line.rstrip() for line in text.splitlines() if not line.startswith("Engine:")]


@pytest.mark.r
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_code_blocks(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(shutil.copytree(ROOT / "r_scripts", tmp_path / "r_scripts").parent)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    namespace = {}
    for language, code in blocks(page):
        if language == "python":
            capsys.readouterr()
            exec(code, namespace)
        elif language == "text":  # what the block before it prints
            assert lines(capsys.readouterr().out) == lines(code)
        else:
            command = {"sh": ["bash", "-ec", for_a_test(code)], "r": ["Rscript", "-e", code]}[language]
            done = subprocess.run(command, capture_output=True, text=True)
            assert done.returncode == 0, code + done.stdout + done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\(([\w./-]+)#?([\w-]*)\)", page.read_text(encoding="utf-8")):
        headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text("utf-8", "ignore"), re.MULTILINE)
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]


@pytest.mark.parametrize("command", ["fit", "adjust", "crosscheck"])
def test_every_option_is_in_the_manual(command, capsys):
    with pytest.raises(SystemExit):
        parser().parse_args([command, "--help"])
    manual = (ROOT / "docs" / "command.md").read_text(encoding="utf-8")
    assert set(re.findall(r"--[a-z-]+", capsys.readouterr().out)) <= set(re.findall(r"--[a-z-]+", manual))


def test_the_readme_lists_every_page():
    assert set(re.findall(r"\(docs/(.*?\.md)\)", PAGES[0].read_text(encoding="utf-8"))) == {
        page.name for page in PAGES[1:]
    }
