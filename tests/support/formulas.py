"""Random formulas from the grammar, and what R and this library make of each.

python -m tests.support.formulas 10000
"""

import re
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

import vglm_sandwich as vs
from vglm_sandwich.frame.model_frame import ModelFrame

from .r import run_r

N, NEW = 160, 12
GRAMMAR = {
    "number": """x; z; k; age; gap; dose; x; z; ({number} + {number}); {number} * {number}; -{atom}; {atom}^2;
        {atom} - {atom} / 3; k %% 2; age %/% 10; -age %% 7; abs({number}); sqrt(abs({number})); exp({atom} / 100);
        log(age); log1p(k); log2(dose); log10(age); log(age, base = 3); round({atom}); round(x, 1); floor({atom});
        ceiling(z); sign({number}); pmin({number}, {atom}); pmax({atom}, 0.5); pmax(gap, z, na.rm = T);
        ifelse({logical}, {number}, {atom}); ifelse(is.na(gap), 0, gap); ifelse(b, packs, 0); ({logical}) * {atom};
        ({logical}) + ({logical}); as.numeric({logical}); as.integer({atom}); as.numeric({factor});
        {whole} - {summary}; {whole} / sd(z); as.numeric(day) / 7; as.numeric(day - min(day)); 2^-k;
        scale({whole}); signif(age, 1); signif({atom}, 2); pnorm(x); qnorm(dose / 3); ns(x, 3)[, 2]; k %/% 2L""",
    "atom": "x; z; k; age; gap; dose",
    "whole": "x; z; k; age",
    "summary": "mean(x); median(age); min(k); max(z); quantile(x, 0.3); mean(gap, na.rm = TRUE); sd(age); mad(x)",
    "logical": """b; b2; maybe; x > 0; z <= 0.4; k >= 2; k == 1; k != 0; age < 65; gap > 0; x > z; g == "a";
        g != 'b'; f == "mid"; o >= "mid"; fk == 1; g %in% c("a", "c"); k %in% 1:2; gap %in% c(NA, 1); is.na(gap);
        !{logical}; !({logical}); {logical} & {logical}; {logical} | {logical}; ({logical}) == ({logical});
        x > median(x); age >= quantile(age, 0.25); z > mean(z); day > "2020-04-01"; day < as.Date("2020-03-01");
        b == F; sparse == "p"; xor({logical}, {logical})""",
    "factor": """f; o; fk; factor(g); factor(k); as.factor(dose); ordered(k); factor({logical}); relevel(f, "hi");
        relevel(factor(g), ref = "c"); relevel(f, ref = 2); interaction(g, h); interaction(h, b, drop = TRUE);
        cut({whole}, 3); cut(age, c(0, 60, 70, Inf)); cut(x, c(-Inf, 0, Inf), labels = c("low", "high"));
        cut(age, c(50, 60, 80), right = FALSE); cut(z, quantile(z), include.lowest = TRUE);
        cut(gap, c(-9, 0.123456, 9)); factor(g, levels = c("c", "a", "b"));
        factor(k, labels = c("p", "q", "r", "s")); factor(sparse); factor(sparse, exclude = NULL);
        factor(maybe, exclude = NULL); factor(k, exclude = 3); factor(sparse, exclude = c("z", NA))""",
    "variable": """{atom}; {atom}; g; h; b; b2; maybe; sparse; day; {factor}; {factor}; I({number}); I({number});
        I({logical}); ({atom} > 1.2 * mean({whole}) - 9 * 0 & b | b2); ifelse({logical}, "hi", "lo");
        scale({atom}); poly({whole}, 2); poly({atom}, degree = 2, raw = T); ns({smooth}, df = 3); ns({smooth}, 1);
        ns(x, knots = c(-0.5, 0.5)); ns(gap, 2); bs(x, knots = 0); bs(z, degree = 2); bs({smooth}, df = 5);
        ns(day, 2); C(f, contr.sum); C(f, helmert); C(o, treatment); C(f, base = 2);
        C(f, contr.treatment(3, base = 3)); C(f, contr.poly); C(o, poly, 1);
        log(age); sqrt(k); scale(x, center = 1, scale = F);
        ns(z, df = 3, Boundary.knots = c(-1, 1)); poly(x, z, degree = 2); poly(k, gap, degree = 2, raw = TRUE);
        bs(z, knots = 0)[, 2:3]; paste(h, sparse); paste0("k", k > 1, h)""",
    "smooth": "x; z; age",
    "term": """{variable}; {variable}; {variable}; {variable}; {variable}:{variable}; {variable} * {variable};
        {variable} / {variable}; {variable} %in% {variable}; ({variable} + {variable}):{variable}""",
    "right": """{term}; {term}; {term} + {term}; {term} + {term}; 0 + {term}; {term} + {variable} - 1;
        ({variable} + {variable} + h)^2; {term} + offset(z / 2); {variable} * h - h; {term} + x - gap""",
}
_R = """
prepared <- function(d) transform(d, b = b == 1, b2 = b2 == 1, maybe = maybe == 1, day = as.Date(day), fk = factor(fk),
  f = factor(f, c("lo", "mid", "hi")), o = ordered(o, c("lo", "mid", "hi")))
d <- prepared(d); new <- prepared(new); invisible(Sys.setlocale("LC_COLLATE", "C"))
out <- file("answers", "wb"); quiet <- function(code) tryCatch(suppressWarnings(code), error = function(e) NULL)
labels <- vapply(readLines("formulas"), function(right) {
  fit <- quiet(lm(as.formula(paste("y ~", right)), d, na.action = na.exclude, x = TRUE))
  if (is.null(fit) || !length(coef(fit))) return("")
  predicted <- quiet(predict(fit, new))
  if (length(predicted) != nrow(new)) predicted <- rep(Inf, nrow(new))
  writeBin(as.numeric(c(fit$rank, fitted(fit), predicted, sin(seq_len(nrow(fit$x))) %*% fit$x)), out)
  paste(colnames(fit$x), collapse = "\\t")
}, "")
close(out); give(labels = unname(labels))
"""
# R's predict() evaluates these again on the new rows, so there it is no reference.
_RELEARNT_BY_R = (
    r"mean|median|mad|\[, |min\(|max\(z|sd\(|quantile|cut\(\w+, 3|as.numeric\([a-z.]+\(|I\(.*scale|ifelse\(.*scale"
)


def table(n, seed):
    rng = np.random.default_rng(seed)
    levels = ["lo", "mid", "hi"]
    d = pd.DataFrame({name: rng.normal(size=n) for name in ("x", "z", "y", "gap", "packs")})
    d = d.assign(k=rng.integers(0, 4, n), age=rng.integers(50, 81, n), dose=rng.choice([0.5, 1, 2], n))
    d = d.assign(
        g=rng.choice(list("abc"), n), h=rng.choice(list("uv"), n), b=rng.random(n) < 0.5, b2=rng.random(n) < 0.4
    )
    return d.assign(
        gap=d["gap"].mask(rng.random(n) < 0.15),
        packs=d["packs"].where(d["b"]),
        maybe=pd.Series(rng.random(n) < 0.5, dtype="boolean").mask(rng.random(n) < 0.1),
        sparse=pd.Series(rng.choice(list("pq"), n)).mask(rng.random(n) < 0.1),
        f=pd.Categorical(rng.choice(levels, n), levels),
        o=pd.Categorical(rng.choice(levels, n), levels, ordered=True),
        fk=pd.Categorical(rng.choice(list("123"), n)),
        day=(pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 200, n), unit="D")).date,
    )


def drawn(rng, symbol="right", depth=0):
    choices = [choice.strip() for choice in GRAMMAR[symbol].split(";")]
    choice = rng.choice([one for one in choices if depth < 5 or "{" not in one] or choices)
    return re.sub(r"{(\w+)}", lambda match: drawn(rng, match[1], depth + 1), choice)


def answers_of_r(rights, d, new):
    def for_csv(frame):
        return frame.assign(**{name: frame[name].astype("Int64") for name in ("b", "b2", "maybe")})

    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "formulas").write_text("\n".join(rights) + "\n")
        labels = run_r(_R, folder, d=for_csv(d), new=for_csv(new))["labels"]
        numbers, start = np.fromfile(Path(folder, "answers")), 0
    for line in labels:
        names = line.split("\t") if line else []
        size = bool(names) * (1 + N + NEW + len(names))
        yield names, *np.split(numbers[start : start + size], [1, 1 + N, 1 + N + NEW])
        start += size


def same(ours, theirs):
    return np.allclose(np.ravel(ours), theirs, rtol=1e-7, atol=1e-7, equal_nan=True)


def verdict(right, d, new, names, rank, fitted, predicted, column_sums):
    try:
        fit = vs.gee(f"y ~ {right}", "gaussian", d)
    except vs.Error as error:
        return "R refuses too" if not names else "aliased in R" if rank < len(names) else f"refused: {error}"
    if not names:
        return "R refuses"
    some = np.flatnonzero(~np.isnan(fitted))[[5, 1, 2]]
    if not (re.search(r"bs\(\w+, df", right) and np.isnan(fitted).any()):  # a GEE's knots are from the rows used
        if not same(fit.predict(), fitted) or not same(fit.predict(d.iloc[some]), fitted[some]):
            return "WRONG fitted values"
        if rank == len(names) and not np.isinf(predicted).any() and not re.search(_RELEARNT_BY_R, right):
            ours = fit.predict(new)["y"].to_numpy()
            # R wants a value even for a variable that the formula removes.
            if not same(np.where(np.isnan(predicted) & ("- gap" in right), np.nan, ours), predicted):
                return "WRONG predictions"
    return "as in R"


def design_verdict(right, d, names, column_sums):
    """The native engine's design, column by column."""
    frame = ModelFrame.of(d, like_r=True)
    try:
        side = frame.right_side(right)
        frame = frame.without(~frame.has(side), "missing value")
        encoder, built = frame.learn(side)
    except vs.Error:
        return None
    if list(encoder.names) != names:
        return f"WRONG names: {encoder.names} for {names}"
    return None if same(built.x @ np.sin(np.arange(frame.n) + 1), column_sums) else "WRONG columns"


def verdicts(count, seed=0):
    rng, d, new = np.random.default_rng(seed), table(N, 1), table(NEW, 2)
    rights = {}
    while len(rights) < count:
        rights[drawn(rng)] = None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", vs.FitWarning)
        for right, answer in zip(rights, answers_of_r(rights, d, new), strict=True):
            try:
                wrong = design_verdict(right, d, answer[0], answer[-1]) if answer[0] else None
                yield right, wrong or verdict(right, d, new, *answer)
            except Exception as error:
                yield right, f"WRONG crash: {error!r}"


if __name__ == "__main__":
    tally = Counter()
    for right, found in verdicts(*map(int, sys.argv[1:])):
        tally[found.partition(":")[0]] += 1
        if found.startswith(("WRONG", "refused")):
            print(f"{right}\n    {found}")
    print(dict(tally))
