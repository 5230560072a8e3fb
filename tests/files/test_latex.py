"""The LaTeX compiles under plain pdflatex, whatever the labels hold."""

import re
import shutil
import subprocess

import numpy as np
import pytest

import vglm_sandwich as vs
from vglm_sandwich.report.tex import escape

from ..conftest import unavailable
from ..support.data import table

LABELS = ["≥65", "<65", "5 µg ± 2", "Łódź ą", "ΔBMI, kg/m²", "[中文] да 🙂", "*a&b%_{\\$#^~|`", "37 ℃ – “ok”"]


def compile_latex(body, folder):
    if shutil.which("pdflatex") is None:
        unavailable("needs pdflatex")
    assert body.isascii()
    (folder / "a.tex").write_text(r"\documentclass{article}\begin{document}" + f"\n{body}\n" + r"\end{document}")
    done = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "a.tex"],
        cwd=folder,
        capture_output=True,
    )
    assert done.returncode == 0, done.stdout[-1500:].decode(errors="replace")
    assert b"Missing character" not in (folder / "a.log").read_bytes()


def test_a_summary_and_every_kind_of_character_compile(tmp_path):
    data = table().assign(band=np.resize(LABELS, 240))
    summary = vs.gee("size ~ band", "gaussian", data).summary().as_latex()
    assert r"$\geq$65" in summary and r"5 $\mu$g $\pm$ 2" in summary
    # All that has a spelling of its own, and a sample of the rest of Unicode.
    spelled = [text for code in range(0x20000) if "Umathchar" not in (text := escape(chr(code)))]
    others = [escape(chr(code)) for code in [*range(0x400), *range(0x400, 0x110000, 997)]]
    rows = [rf"\begin{{tabular}}{{ll}} a \\ {text} & \textbf{{{text}}} \end{{tabular}}" for text in {*spelled, *others}]
    compile_latex("\n\n".join([summary, *sorted(rows)]), tmp_path)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Zürich, São", r"Z\"{u}rich, S\~{a}o"),
        ("Zu\u0308rich", r"Z\"{u}rich"),
        ("CO₂ in m³", r"CO\textsubscript{2} in m\textsuperscript{3}"),
        ("−5 °C", r"$-$5 $^\circ$C"),
    ],
)
def test_spellings(text, expected):
    assert escape(text) == expected


def test_letters_that_pdflatex_lacks_stay_apart():
    assert re.findall(r"\[.*?\]", escape("男 or 女子")) == ["[U+7537]", "[U+5973 U+5B50]"]
