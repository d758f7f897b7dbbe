"""A series reads the same from Parquet, an archive or a sheet, and by the quick way."""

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
_HEAD, *_ROWS = FORECASTS.splitlines()
FIRST, SECOND = (f"{_HEAD}\n{row}\n" for row in _ROWS)


def zipped(**members):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        for name, text in members.items():
            archive.writestr(name.replace("_", "."), text)
    return data.getvalue()


def workbook(**sheets):
    with pd.ExcelWriter(data := io.BytesIO(), engine="openpyxl") as book:
        for title, text in sheets.items():
            frame = pd.read_csv(io.StringIO(text), parse_dates=[0]) if text else pd.DataFrame()
            frame.to_excel(book, sheet_name=title, index=False)
    return data.getvalue()


def parquet(index=False):
    frame = pd.read_csv(io.StringIO(FORECASTS), parse_dates=["interval_start"])
    frame["interval_start"] = frame.interval_start.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo")
    return (frame.set_index("interval_start") if index else frame).to_parquet()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "data", "file"),
    [
        ("forecasts.parquet", parquet(), "*.parquet"),
        ("f.parquet", parquet(index=True), "f.parquet"),
        ("Forecasts.ZIP", zipped(f_csv=FORECASTS, readme_txt="Hello"), "forecasts.zip"),
        ("f.zip", zipped(a_csv=FORECASTS, b_csv="other"), "f.zip/a.*"),
        ("forecasts.csv.gz", gzip.compress(FORECASTS.encode("utf-16")), "*.gz"),
        ("f.xlsx", workbook(Sheet1="", Notes=FIRST, Sheet2=FORECASTS), "f.xlsx"),
        ("F.XLSX", workbook(Old=FORECASTS.replace("100", "9"), New=FORECASTS), "f.xlsx/new"),
        ("f.xlsx", workbook(a=FIRST, b=SECOND), "*.xlsx/*"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_packed_file_is_read_as_its_table(tmp_path, name, data, file):
    folder = make(tmp_path / "packed", f'forecasts.file = "{file}"', forecasts=None)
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
    folder = make(tmp_path, f'forecasts.file = "{name}"', forecasts=None)
    fault = only_fault(write_files(folder, {name: data}))
    assert (fault.file, problem in fault.problem) == (name, True)


@pytest.mark.parametrize(
    ("file", "data", "text"),
    [
        ("f.xlsx", workbook(a=FIRST, b=SECOND), 'Name one, as in "f.xlsx/a", or all'),
        ("f.xlsx", workbook(a=""), "It is empty"),
        ("f.xlsx/Jul", workbook(July=FIRST), "It has no sheet 'Jul'. Did you mean 'July'"),
        ("f.xlsx", FORECASTS, "cannot be read as a workbook"),
        (
            "f.xlsx/*",
            workbook(a=FIRST, b=SECOND.replace("1200.5", "x")),
            "f.xlsx/b, row 2, column L",
        ),
    ],
    ids=["several sheets", "none", "misspelt", "text", "a bad cell"],
)
def test_a_workbook_that_is_unclear_is_refused(tmp_path, file, data, text):
    folder = make(tmp_path, f'forecasts.file = "{file}"', forecasts=None)
    assert text in str(only_fault(write_files(folder, {"f.xlsx": data})))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("files", "pattern"),
    [
        (
            {"meter [a] 26-05.csv": FIRST, "meter [a] 26-06.csv": SECOND},
            "meter [[]a] 26-*.csv",
        ),
        ({"meter1.xlsx": workbook(a=FIRST), "meter2.xlsx": workbook(a=SECOND)}, "meter*.xlsx"),
        ({"1 meter.csv": FIRST, "2 meter.csv": SECOND, "my meter.csv": ""}, "[0-9]* meter.csv"),
    ],
)
def test_files_that_differ_in_digits_get_one_table_to_paste(tmp_path, files, pattern):
    advice = only_fault(write_files(make(tmp_path), files)).remedy.splitlines()[1:]
    assert advice == ["  [[actuals]]", f'  file = "{pattern}"']
    assert read_case(make(tmp_path, "\n".join(advice))).actuals.mw[:, 0].tolist() == [100, 1200.5]


def test_only_csv_files_are_read_unasked(tmp_path):
    fault = only_fault(write_files(make(tmp_path), {"actuals.parquet": parquet()}))
    assert fault.remedy.endswith('[[actuals]]\n  file = "actuals.parquet"')


def test_the_files_of_a_pattern_are_asked_about_once(tmp_path):
    files = {"1.csv": FIRST.replace("L", "town"), "2.csv": SECOND.replace("L", "town")}
    fault = only_fault(write_files(make(tmp_path, 'actuals.file = "?.csv"'), files))
    assert 'names = { L = "town" }' in fault.remedy


@pytest.mark.filterwarnings("error")
def test_a_large_file_may_have_row_numbers_and_empty_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(table, "_QUICK_ROWS", 0)
    text = f",{_HEAD}\n0,{_ROWS[0]}\n1,{_ROWS[1]}\n,,\n"
    assert read_case(make(tmp_path, forecasts=text)).forecasts.mw[:, 0].tolist() == [100, 1200.5]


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
