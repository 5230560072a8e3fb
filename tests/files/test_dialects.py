"""Random tables, written in random dialects, come back as they were and with no warning."""

import csv
import io

import numpy as np
import pandas as pd
import pytest

LABELS = ["a", "Zürich", "São Paulo", "low, early", 'the "best"', "x;y", "two\nlines", "Average", "N", "中"]


def random_table(rng):
    n = rng.choice([4, 9, 30, 150])
    makers = {
        "real": lambda: rng.normal(size=n) * 10.0 ** rng.integers(-8, 9),
        "rounded": lambda: rng.integers(-500_000, 500_000, n) / 100,
        "count": lambda: rng.poisson(rng.choice([1, 20, 5000]), n),
        "binary": lambda: rng.integers(2, size=n),
        "truth": lambda: rng.random(n) < 0.5,
        "label": lambda: np.resize(rng.permutation(LABELS)[:2], n),
        "id": lambda: [f"P{row}x" for row in rng.permutation(n)],
        "day": lambda: pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(1000, size=n), "D"),
    }
    kinds = rng.permutation(["count", *rng.choice(list(makers), rng.integers(2, 6))])
    table = pd.DataFrame({f"{kind}_{j}": makers[kind]() for j, kind in enumerate(kinds)})
    for name in table.columns[np.isin(kinds, ["real", "rounded", "binary", "label", "day"])]:
        if rng.random() < 0.4:
            table[name] = table[name].mask((rng.random(n) < 0.2) & (table.index > 1))
    return table


def written(table, rng):
    def pick(*choices):
        return choices[rng.integers(len(choices))]

    sep, mark = pick((",", "."), (",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ","), ("|", "."))
    missing, truths = pick("", "NA", ".", "#N/A", "NULL"), pick(("FALSE", "TRUE"), ("No", "yes"))
    day, padding = pick("%Y-%m-%d", "%d%b%Y"), pick("", "", " ")

    def cell(value):
        if pd.isna(value):
            return missing
        if isinstance(value, bool | pd.Timestamp):
            return truths[value] if isinstance(value, bool) else value.strftime(day)
        return repr(value).replace(".", mark) if isinstance(value, float) else f"{value}{padding}"

    stream = io.StringIO()
    ending, quoting = pick("\n", "\r\n", "\r"), pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
    rows = [list(table), *([cell(value) for value in row] for row in table.astype(object).to_numpy())]
    if rng.random() < 0.2:  # row names
        rows = [[place or "", *row] for place, row in enumerate(rows)]
    if rng.random() < 0.3:
        rows.insert(rng.integers(len(rows) + 1), pick([], [""] * len(rows[0])))
    has_breaks = any("\n" in str(value) for row in rows for value in row)
    csv.writer(
        stream, delimiter=sep, lineterminator=ending, quoting=csv.QUOTE_ALL if has_breaks else quoting
    ).writerows(rows)
    return stream.getvalue().removesuffix(pick("", ending)).encode(pick("utf-8", "utf-8", "utf-8-sig", "utf-16"))


@pytest.mark.parametrize("seed", range(150))
def test_a_table_comes_back(read, seed):
    rng = np.random.default_rng(seed)
    table = random_table(rng)
    found = read(written(table, rng)).reset_index(drop=True)
    assert [dtype.kind for dtype in found.dtypes] == [dtype.kind for dtype in table.dtypes]
    pd.testing.assert_frame_equal(found, table, check_dtype=False, check_exact=True)
