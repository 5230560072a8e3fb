"""The doors to a vglm fit that R has already made."""

import os
from typing import Any

from ..bridge import sources
from ..frame.tables import as_frame
from ..inference.estimates import Df
from ..results.vglm import VglmResults
from .options import checked_options


def read_r(
    path: str | os.PathLike[str],
    *,
    name: str | None = None,
    data: Any = None,
    unit: str | None = None,
    cluster: Any = None,
    cov_type: str = "HC0",
    df: Df = None,
    bread: str = "observed",
    engine: str = "auto",
) -> VglmResults:
    """The sandwich for a vglm fit saved in an .rds or .RData file, with no refit.

    An R file is code: open only those that you trust. `data` is needed only to name a cluster column.
    """
    sandwich = checked_options(cluster=cluster, cov_type=cov_type, df=df, unit=unit, bread=bread)
    table = None if data is None else as_frame(data)
    fit, joint, evidence = sources.open_saved(path, name, table, unit=unit, bread=bread, engine=engine)
    return VglmResults._of(fit, sandwich, joint, evidence)


def from_r(
    r_object: Any,
    *,
    data: Any = None,
    unit: str | None = None,
    cluster: Any = None,
    cov_type: str = "HC0",
    df: Df = None,
    bread: str = "observed",
) -> VglmResults:
    """The sandwich for a vglm fit that lives in rpy2's R session, with no refit."""
    sandwich = checked_options(cluster=cluster, cov_type=cov_type, df=df, unit=unit, bread=bread)
    fit, joint, evidence = sources.take_live(r_object, None if data is None else as_frame(data), unit=unit, bread=bread)
    return VglmResults._of(fit, sandwich, joint, evidence)
