"""Whatever a parser is given, it gives a value or explains itself, in bounded time and memory.

MSS_FUZZ_EXAMPLES=20000 runs these at length, with new seeds.
"""

import json
import math
import os
import tempfile
import tracemalloc
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import pandas as pd
import pytest
import tomli_w
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import mss
from mss.formats import write_case
from mss.formats.cases.document import SECTIONS
from mss.formats.cells.numbers import Numbers
from mss.formats.cells.settings import FileSettings
from mss.formats.cells.table import Expected, Table
from mss.formats.cells.times import Times
from mss.formats.faults import BadValueError
from mss.formats.layout import RECORD_TABLES, columns_of
from mss.formats.series.vocabulary import HEADINGS
from mss.formats.settings import CaseSettings, SeriesMapping
from mss.importers import import_pglib_uc, import_rts_gmlc
from mss.market.clock import to_datetime
from tests.formats.helpers import contents, write_files
from tests.formats.samples import PGLIB, RTS
from tests.formats.test_fuzz import JUNK
from tests.formats.test_operator_data import SHAPES, UNIT_LISTS
from tests.formats.town import town

pytestmark = pytest.mark.filterwarnings("ignore::mss.MssWarning")

AT_LENGTH = int(os.environ.get("MSS_FUZZ_EXAMPLES", "0"))
fuzzed = settings(
    max_examples=AT_LENGTH or 60,
    derandomize=not AT_LENGTH,
    database=None,
    deadline=5000 if AT_LENGTH else None,
    suppress_health_check=list(HealthCheck),
)
MOST_BYTES = 200e6

PARTS = [
    *"0123456789",
    *"-/.:, TZ+()$%e",
    "2026",
    "01",
    "24",
    "11",
    "Jan",
    "pm",
    "MST",
    "UTC",
    " - ",
]
TIMES = [
    "2026-03-08 02:00",
    "2026-11-01 01:00",
    "2026-11-01",
    "03/08/2026",
    "1970-01-01",
    "25",
    "2X",
]
WORDS = ["TOWN", "WIND", "GAS", "WIND:min", "kW", "MWh", "Y", "EDT", "-9999", "*", "forecasts.csv"]
text = st.one_of(
    st.sampled_from([*JUNK, *TIMES, *WORDS]),
    st.lists(st.sampled_from(PARTS), max_size=14).map("".join),
    st.text(max_size=12),
)
heading = st.one_of(
    st.sampled_from(HEADINGS),
    st.sampled_from(columns_of("units")),
    st.builds("{} ({})".format, st.sampled_from([*HEADINGS, *WORDS, "pmax", "notice"]), text),
    text,
)
scalar = st.one_of(
    text, st.booleans(), st.integers(), st.floats(), st.dates(), st.times(), st.datetimes()
)
value = st.recursive(
    scalar, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(text, inner, max_size=2)
)


def table_of(cell):
    return Table("t", lambda: iter([(1, ["a"]), (2, [cell])]), Expected("a"), FileSettings(), ";")


def check(read):
    """A case that is read is also written, and read back the same."""
    with tempfile.TemporaryDirectory() as scratch:
        if AT_LENGTH:
            tracemalloc.start()
        try:
            case = read(Path(scratch, "in"))
        except mss.InputError as error:
            assert error.faults and str(error).replace("\n", "").isprintable()
            return
        finally:
            assert tracemalloc.get_traced_memory()[1] < MOST_BYTES
            tracemalloc.stop()
        write_case(case, Path(scratch, "out"))
        assert contents(mss.read_case(Path(scratch, "out"))) == contents(case)


@fuzzed
@given(text)
def test_any_number(cell):
    with suppress(BadValueError):
        assert math.isfinite(Numbers(table_of(cell), [0]).read(cell))


@fuzzed
@given(st.integers(-(10**11), 10**11), st.sampled_from([",.", ".,", " ,"]))
def test_a_number_in_any_locale(cents, marks):
    cell = f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert Numbers(table_of(cell), [0]).read(cell) == cents / 100


@fuzzed
@given(text, st.booleans())
def test_any_time(cell, is_end):
    with suppress(BadValueError):
        first, second = Times(table_of(cell), [0], "America/Denver").candidates(cell, is_end=is_end)
        assert second - first in (0, 60)


@fuzzed
@given(
    st.datetimes(datetime(1971, 1, 1), datetime(2199, 1, 1)),
    st.sampled_from(["%Y-%m-%dT%H:%MZ", "%d %b %Y %I:%M %p", "%B %d, %Y %H:%M", "%Y%m%d%H%M"]),
)
def test_a_time_in_any_spelling(moment, form):
    read = Times(table_of(cell := f"{moment:{form}}"), [0], "UTC").read(cell)
    assert to_datetime(read).replace(tzinfo=None) == moment.replace(second=0, microsecond=0)


def edited(data, table):
    """With a few headings and cells replaced, and perhaps one more column."""
    rows = [line.split(",") for line in table.splitlines()]
    if data.draw(st.booleans()):
        cell = data.draw(text)
        rows = [[*rows[0], data.draw(heading)], *([*row, cell] for row in rows[1:])]
    for _ in range(data.draw(st.integers(0, 3))):
        row = rows[data.draw(st.integers(0, len(rows) - 1))]
        row[data.draw(st.integers(0, len(row) - 1))] = data.draw(
            heading if row is rows[0] else text
        )
    day = data.draw(st.sampled_from(["2026-01-15"] * 3 + ["2026-11-01", "2026-03-08"]))
    return "\n".join(map(",".join, rows)).replace("2026-01-15", day).encode(errors="replace")


@fuzzed
@given(st.data(), st.sampled_from(list(SHAPES.values())), st.sampled_from(["forecasts", "actuals"]))
def test_any_series(data, table, kind):
    check(lambda folder: mss.read_case(town(folder, **{kind: edited(data, table)})))


@fuzzed
@given(st.data(), st.sampled_from(list(UNIT_LISTS.values())), st.sampled_from(list(RECORD_TABLES)))
def test_any_list(data, table, other):
    kind = data.draw(st.sampled_from(["units", other]))
    check(lambda folder: mss.read_case(town(folder, **{kind: edited(data, table)})))


MODELS = {
    "": CaseSettings,
    "forecasts": SeriesMapping,
    "reserve": RECORD_TABLES["reserves"],
} | SECTIONS
setting = st.sampled_from(
    [(name, key) for name, model in MODELS.items() for key in model.model_fields]
)


def document(changes):
    found = {"start": "2026-01-15"}
    for (section, key), given_value in changes.items():
        (found.setdefault(section, {}) if section else found)[key] = given_value
    return found | ({"reserve": [{"name": "R"} | found["reserve"]]} if "reserve" in found else {})


@fuzzed
@given(st.dictionaries(setting, st.one_of(value, heading), max_size=3))
def test_any_settings(changes):
    def read(folder):
        toml = tomli_w.dumps(document(changes)).encode(errors="replace")
        return mss.read_case(write_files(town(folder), {"case.toml": toml}))

    check(read)


@fuzzed
@given(
    st.dictionaries(setting.filter(lambda key: key[0] != "forecasts"), value, max_size=1),
    st.sampled_from(["units", "forecasts", "actuals", "outages"]),
    st.dictionaries(
        heading | st.integers(), st.lists(value | st.none(), min_size=2, max_size=2), max_size=2
    ),
    st.booleans(),
)
def test_any_frame(changes, kind, columns, as_index):
    series = {"interval_start": ["2026-01-15 00:00", "2026-01-15 01:00"], "TOWN": [1, 2]}
    tables = {"units": {"name": ["A", "B"], "pmax_mw": [1, 2]}, "forecasts": series}
    frame = pd.DataFrame(tables.get(kind, series)).astype(object)
    for name, cells in columns.items():
        frame[name] = pd.Series(cells, dtype=object)
    tables[kind] = frame.set_index(frame.columns[0]) if as_index else frame
    check(lambda _: mss.make_case(**document(changes), **tables, loads=["TOWN"]))


def paths(node, path=()):
    children = (
        node.items()
        if isinstance(node, dict)
        else enumerate(node)
        if isinstance(node, list)
        else ()
    )
    return [each for key, child in children for each in ((*path, key), *paths(child, (*path, key)))]


@fuzzed
@given(st.sampled_from(paths(PGLIB)), value | st.none())
def test_any_pglib_instance(path, new):
    node = instance = json.loads(json.dumps(PGLIB))
    for key in path[:-1]:
        node = node[key]
    node[path[-1]] = new
    files = {"a.json": json.dumps(instance, default=str)}
    check(lambda folder: import_pglib_uc(write_files(folder, files) / "a.json").case)


@fuzzed
@given(st.data(), st.sampled_from(sorted(RTS)))
def test_any_rts_folder(data, name):
    files = RTS | {name: edited(data, RTS[name])}
    check(lambda folder: import_rts_gmlc(write_files(folder, files)).case)
