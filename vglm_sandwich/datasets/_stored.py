"""Load real data sets. Those of VGAM are under its licence, so they are read from the installed R package."""

from pathlib import Path

import pandas as pd


def sorbinil() -> pd.DataFrame:
    """Load the itching scores, 0 to 4, in both eyes of 41 subjects (Rosner, Glynn and Lee, 2006).

    Returns
    -------
    pandas.DataFrame
        Columns sorbinil_left and sorbinil_right (1 if treated), itch_left and itch_right.
    """
    return pd.read_csv(Path(__file__).with_name("sorbinil.csv"))


def hunua() -> pd.DataFrame:
    """Load the presence of 17 plant species, and altitude, at 392 sites. This needs R and VGAM.

    Returns
    -------
    pandas.DataFrame
        A column of 0 and 1 for each species, and altitude in metres.
    """
    return _from_vgam("hunua")


def coalminers() -> pd.DataFrame:
    """Load the counts of miners by breathlessness and wheeze, in nine age groups. This needs R and VGAM.

    Returns
    -------
    pandas.DataFrame
        Columns BW, BnW, nBW and nBnW, where n stands for not, and age.
    """
    return _from_vgam("coalminers")


def _from_vgam(name: str) -> pd.DataFrame:
    """Fetch a data set from R. Columns of whole numbers become integers, whichever way R stores them."""
    from ..bridge.engine import call

    table = pd.DataFrame(call("auto", "dataset", name=name).value)
    return table.astype({column: "int64" for column in table if (table[column] % 1 == 0).all()})
