"""The effects of a study over many days, in words and rows, for the terminal and the report."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from mss.market.ledger import system_title

MADE_UP = "A better, worse, high or low forecast is synthetic: mss made it up."
FIXED_PRICES = (
    "Published prices stay fixed, so this is a small plant's gain, and not the system's saving. "
    "They overstate the gain of reporting sooner for a plant whose news moves the price: about "
    "eight times, for the large wind farm of the case wind-and-sun."
)
NOT_SHOWN = "Not shown means that these days cannot tell it from zero, and not that it is zero."


def each_effect(table: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """For each variant: the system's saving, and then the plant's gain under each system."""
    for _, rows in table.groupby("variant", sort=False):
        records = rows.to_dict("records")
        for figure, row in [("saving", records[0]), *(("gain", each) for each in records)]:
            own = {k.removeprefix(f"{figure}_"): v for k, v in row.items() if k.startswith(figure)}
            system = row["system"] if figure == "gain" else None
            labels = {"agent": row["agent"], "owner": row["owner"], "forecast": described(row)}
            yield own | labels | {"system": system}


def described(row: Mapping[str, Any]) -> str:
    """A variant, from one of its rows."""
    delay = row["delay_minutes"]
    if not delay or row["corrected_at"].endswith(("sooner", "later")):
        return row["corrected_at"]
    return f"{abs(delay)} min {'later' if delay > 0 else 'sooner'} ({row['corrected_at']})"


def listed_effects(table: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "agent": each["agent"],
            "forecast": each["forecast"],
            "who": _who(each),
            "gains_a_day": each["per_day"],
            "+/-": each["high"] - each["per_day"],
            "per_mwh": each["per_mwh"],
            "+/- ": each["per_mwh_high"] - each["per_mwh"],
            "placebo": each["noise"],
            "verdict": _verdict(each),
        }
        for each in each_effect(table)
        if pd.notna(each["per_day"])
    ).round(2)


def _who(effect: dict[str, Any]) -> str:
    gainer = "company" if pd.notna(effect["owner"]) else "plant"
    return f"{gainer}, {system_title(effect['system'])}" if effect["system"] else "system"


def _verdict(effect: dict[str, Any]) -> str:
    if effect["shown"]:
        return "gain" if effect["per_day"] > 0 else "loss"
    return "not shown" if max(abs(effect["low"]), abs(effect["high"])) >= 0.005 else "no change"


def surety(table: pd.DataFrame) -> str:
    intervals = "Intervals are 95%, and allow for correlation between days."
    if table.saving_per_day.isna().all():  # Nothing was solved.
        return intervals
    if table.gain_noise.isna().any():
        return f"{intervals} No placebo has measured the solver's noise."
    return (
        f"{intervals} The placebo is the most that another solver seed alone may move the mean, "
        "and an effect must be beyond both."
    )
