"""A series reads the same from Parquet, from an archive, and by the quick way for large files."""

import gzip
import io
import zipfile

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mss.formats import limits, read_case
from mss.formats.cells import arrow, table
from mss.formats.faults import gathering_warnings
from mss.market.errors import InputError
from tests.formats.helpers import BASE, contents, make, only_fault, write_files
from tests.formats.price_files import figures, read_prices

FORECASTS = BASE["forecasts.csv"]


def zipped(**members):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        for name, text in members.items():
            archive.writestr(name.replace("_", "."), text)
    return data.getvalue()


def parquet(index=False):
    frame = pd.read_csv(io.StringIO(FORECASTS), parse_dates=["interval_start"])
    frame["interval_start"] = frame.interval_start.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo")
    return (frame.set_index("interval_start") if index else frame).to_parquet()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "data", "file"),
    [
        ("forecasts.parquet", parquet(), ""),
        ("f.parquet", parquet(index=True), "f.parquet"),
        ("Forecasts.ZIP", zipped(f_csv=FORECASTS, readme_txt="Hello"), ""),
        ("f.zip", zipped(a_csv=FORECASTS, b_csv="other"), "f.zip/a.*"),
        ("forecasts.csv.gz", gzip.compress(FORECASTS.encode("utf-16")), ""),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_packed_file_is_read_as_its_table(tmp_path, name, data, file):
    folder = make(tmp_path / "packed", f'forecasts.file = "{file}"' * bool(file), forecasts=None)
    packed = read_case(write_files(folder, {name: data}))
    assert contents(packed) == contents(read_case(make(tmp_path / "plain")))


@pytest.mark.parametrize(
    ("name", "data", "problem"),
    [
        ("forecasts.parquet", parquet()[:-20], "as Parquet"),
        ("forecasts.zip", zipped(f_csv=FORECASTS)[:-30], "cannot be unpacked"),
        ("forecasts.zip", zipped(error_xml="<error/>"), "no CSV file"),
        ("forecasts.csv.gz", gzip.compress(FORECASTS.encode())[:-9], "cannot be unpacked"),
        ("forecasts.csv.gz", gzip.compress(FORECASTS.encode() * 1000), "unpacks to over"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_damaged_or_huge_one_is_refused(tmp_path, monkeypatch, name, data, problem):
    monkeypatch.setattr(limits, "TABLE_BYTES", 10_000)
    fault = only_fault(write_files(make(tmp_path, forecasts=None), {name: data}))
    assert (fault.file, problem in fault.problem) == (name, True)


CELLS = [
    "1.5",
    "-2",
    "",
    " 3",
    "1e2",
    "N/A",
    "nan",
    "inf",
    "x",
    '"4,5"',
    ' "6"',
    '"7\n"',
    "8,9",
    '"',
]
ROWS = st.one_of(
    st.tuples(st.sampled_from(["A", " a", "B", '"A"']), st.sampled_from(CELLS[:3] * 9 + CELLS)),
    st.sampled_from(["", ",,,", " "]),
)


@pytest.mark.filterwarnings("ignore::mss.market.errors.MssWarning")
@settings(max_examples=60, deadline=None, derandomize=True)
@given(rows=st.lists(ROWS, max_size=10), ending=st.sampled_from(["\n", "\r\n"]))
def test_the_quick_way_agrees_with_the_careful_one(tmp_path_factory, rows, ending):
    lines = [
        row if isinstance(row, str) else f"DA,{row[0]},2026-06-15 {hour:02}:00,{row[1]}"
        for hour, row in enumerate(rows)
    ]
    text = ending.join(["Prices", "process,location,interval_start,price", *lines])
    folder = write_files(tmp_path_factory.mktemp("quick"), {"prices.csv": text})

    def outcome():
        with gathering_warnings() as warnings:
            try:
                found = {name: figures(each) for name, each in (read_prices(folder) or {}).items()}
            except InputError as error:
                found = set(error.faults)
        return found, warnings.listed()

    careful = outcome()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(table, "_QUICK_ROWS", 0)
        patch.setattr(arrow, "_CHUNK_CHARACTERS", 70)
        assert outcome() == careful
