"""The manual lists every field, and its examples and tables are true."""

import csv
import re
from pathlib import Path

import pytest

from mss.formats import read_case
from mss.formats.cells.settings import FileSettings
from mss.formats.layout import TABLES, columns_of
from mss.formats.settings import CaseSettings, PriceMapping, SeriesMapping
from mss.market.bundled import DATA
from mss.market.reserves import Reserve
from mss.market.settings import DerivedForecasts, MarketSettings, SolverSettings
from tests.formats.helpers import make

DOCS = Path(__file__).parents[2] / "docs"
CASES = "".join((DOCS / name).read_text(encoding="utf-8") for name in ("cases.md", "data.md"))
SECTIONS = {
    "case.toml": CaseSettings.model_fields,
    "[market]": ["design", *MarketSettings.model_fields],
    "[solver]": SolverSettings.model_fields,
    "[derived_forecasts]": DerivedForecasts.model_fields,
    "[files]": FileSettings.model_fields,
    "[[forecasts]]": SeriesMapping.model_fields,
    "[[prices]]": PriceMapping.model_fields.keys() - SeriesMapping.model_fields.keys(),
    "[[reserve]]": Reserve.model_fields,
    "[[system]]": columns_of("systems"),
    **{
        f"{name}.csv": columns_of(name)
        for name in TABLES
        if name not in ("reserves", "systems", "actuals")
    },
}


@pytest.mark.parametrize("heading", SECTIONS)
def test_every_field_has_its_row(heading):
    section = CASES.split(f"# {heading}\n")[1].split("\n#")[0]
    assert set(re.findall(r"^\| `(\w+)` \|", section, re.MULTILINE)) == set(SECTIONS[heading])


def test_the_example_forecasts_read(tmp_path):
    (forecasts,) = re.findall(r"```csv\n(.*?)```", CASES, re.DOTALL)
    names = {"loads": "name\nLOAD", "renewables": "name\nWIND"}
    case = read_case(make(tmp_path, case="start = 2026-06-01", forecasts=forecasts, **names))
    assert case.forecasts.mw[-1, 1] == 35


def test_the_notice_times_are_those_that_ship():
    page = (DOCS / "importing.md").read_text(encoding="utf-8")
    for technology, hours in list(csv.reader((DATA / "notice_times.csv").read_text().splitlines()))[
        1:
    ]:
        assert re.search(rf"`{technology}`[^|]*\| {hours} \|", page)
