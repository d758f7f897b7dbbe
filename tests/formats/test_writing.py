"""What is written reads back the same, and nothing is overwritten."""

from datetime import datetime

import openpyxl
import pytest

from mss.formats import bundled_cases, init_case, read_case, write_case
from mss.formats.layout import TABLES, columns_of
from mss.formats.writing.writer import staging
from mss.market.errors import InputError, MssWarning
from mss.report.files import staged
from tests.formats.helpers import contents, make, write_files
from tests.formats.samples import CONDUCT
from tests.formats.test_reading import DESIGN

TARGETS = pytest.mark.parametrize("target", ["out", "out.xlsx"])


def awkward_case(folder):
    """Names like formulas, floats of 17 digits, the repeated hour, and a design of its own."""
    make(
        folder,
        case='name = "=A1"\nstart = 2026-11-01\ntimezone = "America/Toronto"\n'
        '[market]\ndesign = "mine.toml"\npolish = true\n[solver]\ngap = 1e-7\n',
        units="name,pmax_mw,owner\n=1+1,0.30000000000000004,''=x\n007,1.234,#N/A\n-G,1e-9,@me\n",
        loads="name\n+L\n",
        outages="agent,start\n007,2026-11-01 01:30-05:00\n",
        forecasts="issued_at,interval_start,minutes,+L\n,2026-11-01 00:00,240,1.234\n"
        "2026-11-01 01:00-05:00,2026-11-01 01:00-05:00,5,\n",
    )
    (folder / "mine.toml").write_text('description = "Mine"' + DESIGN)
    return read_case(folder)


@TARGETS
@pytest.mark.parametrize("name", bundled_cases())
def test_bundled_cases_round_trip(tmp_path, name, target):
    case = read_case(name)
    write_case(case, tmp_path / target)
    assert contents(read_case(tmp_path / target)) == contents(case)


@TARGETS
def test_an_awkward_case_round_trips(tmp_path, target):
    case = awkward_case(tmp_path / "in")
    write_case(case, tmp_path / target)
    assert contents(read_case(tmp_path / target)) == contents(case)


@TARGETS
def test_offers_fuel_meters_and_systems_round_trip(tmp_path, target):
    case = read_case(write_files(tmp_path / "in", CONDUCT))
    assert (len(case.offers), len(case.fuel_prices), len(case.systems)) == (3, 2, 2)
    write_case(case, tmp_path / target)
    assert contents(read_case(tmp_path / target)) == contents(case)


def test_names_like_formulas_stay_text(tmp_path):
    case = awkward_case(tmp_path / "in")
    write_case(case, tmp_path / "out")
    write_case(case, tmp_path / "out.xlsx")
    assert "\n'=1+1," in (tmp_path / "out" / "units.csv").read_text()
    cell = openpyxl.load_workbook(tmp_path / "out.xlsx")["units"]["A4"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")


@TARGETS
def test_nothing_is_overwritten(tmp_path, target):
    init_case(tmp_path / target)
    for write in (init_case, lambda path: write_case(read_case("two-pv"), path)):
        with pytest.raises(InputError, match="not empty"):
            write(tmp_path / target)
    assert read_case(tmp_path / target).loads[0].name == "TOWN"


@pytest.mark.parametrize("stage", [staging, staged])
def test_files_are_drafted_with_the_rights_of_any_other_folder(tmp_path, stage):
    """Windows turns mode 700 into an owner-only ACL, which a file keeps when it is moved."""
    (tmp_path / "plain").mkdir()
    with pytest.raises(KeyboardInterrupt), stage(tmp_path / "out.xlsx"):
        (scratch,) = tmp_path.glob(".writing-*")
        assert scratch.stat().st_mode == (tmp_path / "plain").stat().st_mode
        (scratch / "half").write_text("written")
        raise KeyboardInterrupt
    assert [path.name for path in tmp_path.iterdir()] == ["plain"]


def test_a_target_that_cannot_be_made_is_explained(tmp_path):
    (tmp_path / "file").write_text("x")
    with pytest.raises(InputError, match="Check the path"):
        init_case(tmp_path / "file" / "case")


@pytest.mark.filterwarnings("error")
def test_the_starter_is_the_same_in_both_forms(tmp_path):
    (tmp_path / "mine").mkdir()
    init_case(tmp_path / "mine")
    init_case(tmp_path / "mine.xlsx")
    case = read_case(tmp_path / "mine")
    assert contents(case) == contents(read_case(tmp_path / "mine.xlsx"))
    assert (case.name, len(case.renewables), len(set(case.forecasts.issued_at))) == ("mine", 2, 3)


@pytest.fixture
def starter(tmp_path):
    init_case(tmp_path / "mine.xlsx")
    return openpyxl.load_workbook(tmp_path / "mine.xlsx")


def heading(sheet, name):
    return next(cell for cell in sheet[1] if cell.value == name)


def setting(book, name):
    return next(row for row in book["case"].iter_rows() if row[0].value == name)


def choices(sheet, address):
    (rule,) = (rule for rule in sheet.data_validations.dataValidation if address in rule)
    assert len(rule.formula1) <= 255  # Excel calls a workbook with a longer list damaged.
    return rule.formula1.strip('"').split(",")


def test_the_starter_has_every_sheet_and_column_with_its_note(starter):
    for table in TABLES:
        assert {cell.value for cell in starter[table][1]} >= set(columns_of(table))
        assert all(len(cell.comment.text) > 6 for cell in starter[table][1])
        assert all("None" not in cell.comment.text for cell in starter[table][1])
    note = heading(starter["units"], "pmax_mw").comment.text
    assert note == "Highest output.\nUnit: MW.\nRequired."
    assert "Unit: MW/h." in heading(starter["units"], "ramp_up_mw_per_h").comment.text
    assert setting(starter, "market.day_ahead_hours")[2].value.endswith("hours. Default: 36.")
    assert starter["forecasts"]["B3"].value == datetime(2026, 6, 1, 1)


def test_the_starter_lists_the_choices(starter):
    def below(table, name):
        return choices(starter[table], f"{heading(starter[table], name).column_letter}500")

    def beside(name):
        return choices(starter["case"], setting(starter, name)[1].coordinate)

    assert below("units", "start_class") == ["fast", "short", "medium", "long"]
    assert below("renewables", "must_take") == beside("market.polish") == ["yes", "no"]
    assert "caiso" in beside("market.design")
    assert "chp" in beside("market.pricing")


def test_the_starter_takes_what_is_typed_into_it(starter, tmp_path):
    heading(starter["units"], "must_run").offset(1).value = "yes"
    setting(starter, "market.pricing")[1].value = "aic"
    setting(starter, "# derived_forecasts.error_half_life_h")[1].value = 2
    starter["outages"].append(["MID", datetime(2026, 6, 1, 18)])
    starter["actuals"]["C1"] = "A name that is gone"
    starter.save(tmp_path / "mine.xlsx")
    with pytest.warns(MssWarning, match="commented out") as caught:
        case = read_case(tmp_path / "mine.xlsx")
    assert (len(caught), case.derived_forecasts, case.actuals) == (1, None, None)
    assert (case.units[0].must_run, case.market.pricing) == (True, "aic")
    assert case.outages[0].start == case.first_minute + 18 * 60
