"""Write CSV and JSON for other programs, at full precision."""

import json
from typing import Any

import numpy as np
import pandas as pd


def as_csv(table: pd.DataFrame) -> str:
    return table.map(_safe_in_spreadsheet).to_csv(index=False, lineterminator="\n").rstrip("\n")


def as_json(fields: dict[str, Any]) -> str:
    """Write standard JSON. It has no NaN or infinity, so those become null."""
    loose = json.dumps(fields, default=lambda value: value.item() if isinstance(value, np.generic) else str(value))
    return json.dumps(json.loads(loose, parse_constant=lambda _: None), indent=2)


def _safe_in_spreadsheet(value: Any) -> Any:
    """Put an apostrophe before text that starts like a formula, so that a spreadsheet does not run it."""
    if not isinstance(value, str):
        return value
    value = " ".join(value.splitlines())
    return "'" + value if value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith("\t") else value
