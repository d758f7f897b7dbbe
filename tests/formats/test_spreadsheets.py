"""Tables as spreadsheets and people save them give the same case, or say what is ambiguous."""

import codecs
from datetime import UTC, datetime

import pytest

from mss.formats import read_case
from mss.formats.cells.files import read_text
from mss.market.clock import to_minute
from mss.market.errors import MssWarning
from tests.formats.helpers import BASE, contents, faults_of, make, only_fault, write_files

SAVED = {
    "utf-8 mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "windows lines": lambda text: text.replace("\n", "\r\n") + "\x1a",
    "old mac lines": lambda text: text.replace("\n", "\r"),
    "semicolons": lambda text: text.replace(",", ";").replace(".", ","),
    "sep line": lambda text: "sep=;\n" + text.replace(",", ";"),
    "titles": lambda text: 'Study 4, by name,,\n"MW; draft",,\n\n' + text,
    "empty rows": lambda text: text.replace("\n", "\n,,\n\n"),
    "empty columns": lambda text: "".join(f",{line},,\n" for line in text.splitlines()),
    "spaces": lambda text: text.replace(",", " , ").replace("\n", "\u00a0\n"),
    "remarks": lambda text: text.replace("\n", ",Remarks\n"),
    "quotes": lambda text: '"' + text.replace(",", '", "').replace("\n", '"\n"')[:-1],
    "headings": lambda text: text.replace("name", "NAME").replace("_", " ").replace(",L\n", ",l\n"),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_a_saved_table_reads_as_the_clean_one(tmp_path, save):
    tables = {name[:-4]: save(text) for name, text in BASE.items() if name.endswith(".csv")}
    saved, clean = make(tmp_path / "saved", **tables), make(tmp_path / "clean")
    assert contents(read_case(saved)) == contents(read_case(clean))


def test_file_names_may_have_any_case_and_stray_spaces(tmp_path):
    files = {name.upper().replace(".", " ."): text for name, text in BASE.items()}
    assert read_case(write_files(tmp_path, files)).units[0].pmax_mw == 1500


def test_names_are_kept_as_typed(tmp_path):
    names = ["007", "1.50", "1e3", "NA", "Peñasco", "TRUE", "a, b"]
    units = "name,pmax_mw\n" + "".join(f'"{name}",1\n' for name in names)
    assert [unit.name for unit in read_case(make(tmp_path, units=units)).units] == names


def test_accents_match_however_they_are_composed(tmp_path):
    forecasts = BASE["forecasts.csv"].replace("L", "Pen\u0303asco")
    case = read_case(make(tmp_path, loads="name\nPe\u00f1asco\n", forecasts=forecasts))
    assert case.forecasts.columns == (case.loads[0].name,)


@pytest.mark.filterwarnings("ignore:.*not Unicode")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_short_name_with_accents_is_read_as_typed(tmp_path, encoding):
    # Statistical detection takes several of these for Chinese, or their UTF-8 for Windows-1252.
    for name in ("€", "£5", "½", "ÉÈ", "Îlot", "José", "Straße", "Ålesund"):
        (tmp_path / "a.txt").write_bytes(f"name\n{name}".encode(encoding))
        assert read_text(tmp_path / "a.txt") == f"name\n{name}"


def test_one_accent_at_the_end_of_a_long_file_counts(tmp_path):
    text = "G,1\n" * 100_000 + "Zoë,1\n"
    (tmp_path / "a.txt").write_bytes(text.encode("cp1252"))
    with pytest.warns(MssWarning, match="gives 'Zoë'"):
        assert read_text(tmp_path / "a.txt") == text


def test_a_code_page_is_never_assumed_in_silence(tmp_path):
    with pytest.warns(MssWarning, match="'Peñasco'.*encoding under"):
        case = read_case(make(tmp_path, units="name,pmax_mw\nPeñasco,1\n".encode("cp1252")))
    assert case.units[0].name == "Peñasco"
    units = "name,pmax_mw\nŁódź,1\n".encode("cp1250")
    assert (
        read_case(make(tmp_path, '[files]\nencoding = "cp1250"', units=units)).units[0].name
        == "Łódź"
    )


@pytest.mark.parametrize(("cell", "value"), [(" Yes ", True), ("WAHR", True), ("n", False)])
def test_yes_and_no(tmp_path, cell, value):
    units = f"name,pmax_mw,must_run\nG,1,{cell}\n"
    assert read_case(make(tmp_path, units=units)).units[0].must_run is value


def costs(folder, cells, delimiter=";", toml=""):
    rows = [
        ["name", "pmax_mw", "variable_cost"],
        *([f"G{n}", "1", f'"{c}"'] for n, c in enumerate(cells)),
    ]
    return make(folder, toml, units="\n".join(map(delimiter.join, rows)))


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["$1,234.50", "1,234", "(5)", "-$2", "$-3"], [1234.5, 1234, -5, -2, -3]),
        (["1.234", "1.234,5 €", "\u22127"], [1234, 1234.5, -7]),
        (["1,234", "0,125"], [1.234, 0.125]),
        (["1,234", "1,000,000", "12,34,567"], [1234, 1e6, 1234567]),
        (["1\u202f234,5", "1'000", "1,5E+02"], [1234.5, 1000, 150]),
    ],
)
def test_the_file_decides_its_decimal_mark(tmp_path, cells, values):
    assert [unit.variable_cost for unit in read_case(costs(tmp_path, cells)).units] == values


@pytest.mark.parametrize(("cell", "delimiter"), [("1,234", ";"), ("1.234", "\t")])
def test_an_ambiguous_number_names_its_setting(tmp_path, cell, delimiter):
    assert "1.234 or 1234. Set decimal" in str(only_fault(costs(tmp_path, [cell], delimiter)))
    values = {
        read_case(costs(tmp_path, [cell], delimiter, f'[files]\ndecimal = "{mark}"'))
        .units[0]
        .variable_cost: mark
        for mark in ("point", "comma")
    }
    assert values[1.234] == ("comma" if "," in cell else "point")
    assert 1234 in values


def test_a_point_between_commas_is_decimal(tmp_path):
    assert read_case(costs(tmp_path, ["1.234"], ",")).units[0].variable_cost == 1.234


def test_a_setting_for_one_table_does_not_misread_a_standard_one(tmp_path):
    folder = costs(tmp_path, ["1.234"], ",", '[files]\ndecimal = "comma"')
    assert "1.234 or 1234" in only_fault(folder).problem


def test_mixed_decimal_marks_are_refused(tmp_path):
    assert only_fault(costs(tmp_path, ["1,5", "2.5"])).row == 3


def test_a_series_reads_its_thousands_by_a_mark_found_later(tmp_path):
    forecasts = "interval_start;L\n2026-06-15 00:00;1.200\n2026-06-15 01:00;7,5\n"
    assert read_case(make(tmp_path, forecasts=forecasts)).forecasts.mw.tolist() == [[1200], [7.5]]


def outage_at(folder, cell, toml=""):
    return make(folder, toml, outages=f"agent;start\nG;{cell}\n")


@pytest.mark.parametrize(
    "cell",
    [
        *("2026-06-15T13:30:00Z", "2026/6/15 13:30", "15.06.2026 13:30", "6/15/26 1:30 PM"),
        *("15-Jun-2026 13:30:00", "Monday, June 15th, 2026 at 1:30 p.m.", "20260615 13:30"),
        *("2026-06-15 09:30-04:00", "2026-06-15 15:30:00.000 +0200", "2026-06-15 13:30 UTC"),
        *("46188.5625", "46188,5625", "2026-06-15 13:29:59.997"),
    ],
)
def test_spellings_of_a_time(tmp_path, cell):
    (outage,) = read_case(outage_at(tmp_path, cell)).outages
    assert outage.start == to_minute(datetime(2026, 6, 15, 13, 30, tzinfo=UTC))


@pytest.mark.parametrize("cell", ["2026-06-14 24:00", "6/15/2026 12:00 AM", "2026-06-15", "46188"])
def test_spellings_of_midnight(tmp_path, cell):
    case = read_case(outage_at(tmp_path, cell))
    assert case.outages[0].start == case.first_minute


@pytest.mark.parametrize("cell", ["2026-02-30", "2026-06-15 24:30", "13:30", "2026-06-15 1:00 XYZ"])
def test_what_is_no_time_is_refused(tmp_path, cell):
    assert "not a date and time" in only_fault(outage_at(tmp_path, cell)).problem


def test_an_ambiguous_date_is_decided_by_the_file_or_a_setting(tmp_path):
    third_of_april = to_minute(datetime(2026, 4, 3, tzinfo=UTC))
    assert "date_order" in only_fault(outage_at(tmp_path, "03/04/2026")).remedy
    for cell, toml in [
        ("03/04/2026\nG;13/04/2026", ""),
        ("04/03/2026", '[files]\ndate_order = "month-first"'),
    ]:
        assert read_case(outage_at(tmp_path, cell, toml)).outages[0].start == third_of_april


def toronto(folder, day, hours):
    rows = "".join(f"{day} {hour:02}:00,{mw}\n" for mw, hour in hours)
    settings = f'start = {day}\ntimezone = "America/Toronto"\n'
    return make(folder, case=settings, forecasts="interval_start,L\n" + rows)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("day", "hours"), [("2026-11-01", [0, 1, *range(1, 24)]), ("2026-03-08", [0, 1, *range(3, 24)])]
)
def test_rows_in_order_decide_a_clock_change(tmp_path, day, hours, order):
    case = read_case(toronto(tmp_path, day, list(enumerate(hours))[::order]))
    assert case.forecasts.mw.ravel().tolist() == list(range(len(hours)))
    assert case.data_end - case.first_minute == 60 * len(hours)


@pytest.mark.parametrize("hours", [[0, 1, 2, 3], [3, 1, 0, 1, 2]])
def test_otherwise_the_repeated_hour_is_refused(tmp_path, hours):
    faults = faults_of(toronto(tmp_path, "2026-11-01", enumerate(hours)))
    assert all("repeated_hour" in fault.remedy for fault in faults)


def test_a_setting_decides_the_repeated_hour(tmp_path):
    toml = 'timezone = "America/Toronto"\n[files]\nrepeated_hour = "second"'
    (outage,) = read_case(outage_at(tmp_path, "2026-11-01 01:30", toml)).outages
    assert outage.start == to_minute(datetime(2026, 11, 1, 6, 30, tzinfo=UTC))


def test_the_skipped_hour_is_refused(tmp_path):
    fault = only_fault(toronto(tmp_path, "2026-03-08", enumerate(range(4))))
    assert (fault.row, "skip" in fault.problem) == (4, True)
