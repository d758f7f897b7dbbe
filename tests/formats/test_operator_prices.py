"""Operators' price files, unedited: made-up rows under their headings, and some real files."""

import zipfile
from datetime import date

import numpy as np
import pandas as pd
import pytest

from mss.formats import read_case
from mss.formats.series import price_settings
from mss.market.clock import local_minute
from tests.formats.helpers import make, write_files
from tests.formats.price_files import figures, from_text, read_prices, refusal_of

AUTUMN, JULY = date(2026, 11, 1), date(2026, 7, 8)
HOURS = ",".join(f"HE {hour}" for hour in range(1, 25))

CAISO = """INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,NODE_ID,NODE,LMP_TYPE,POS,MW
2026-07-08T07:00:00-00:00,2026-07-08T08:00:00-00:00,2026-07-08,1,A,A,MCE,1,28
2026-07-08T07:00:00-00:00,2026-07-08T08:00:00-00:00,2026-07-08,1,A,A,LMP,1,30
"""
NYISO = "Time Stamp,Name,PTID,LBMP ($/MWHr),Marginal Cost Losses ($/MWHr)\n"
PJM = """datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,type,zone,\
system_energy_price_rt,total_lmp_rt,congestion_price_rt,row_is_current,version_nbr
7/8/2026 4:00:00 AM,7/8/2026 12:00:00 AM,7,B,GEN,A,28,99,1,True,1
7/8/2026 4:00:00 AM,7/8/2026 12:00:00 AM,5,A,ZONE,,28,35,7,False,1
7/8/2026 4:00:00 AM,7/8/2026 12:00:00 AM,5,A,ZONE,,28,30,2,True,2
7/8/2026 4:05:00 AM,7/8/2026 12:05:00 AM,5,A,ZONE,,28,31,3,True,1
"""
MISO = f"""Real Time Market Final LMPs
07/08/2026

,,,All Hours-Ending are Eastern Standard Time (EST)
Node,Type,Value,{HOURS}
A,Hub,MCC,{",".join("2" * 24)}
A,Hub,LMP,{",".join(map(str, range(30, 54)))}
B,Gennode,LMP,{",".join("9" * 24)}
"""
ISO_NE = """"C","Real-Time Energy Market Hourly LMP Report"
"C","Report for: 11/01/2026 - 11/01/2026"
"H","Date","Hour Ending","Location ID","Location Name","Location Type",\
"Locational Marginal Price","Energy Component","Congestion Component","Marginal Loss Component"
"H","Date","HE","String","String","String","Number","Number","Number","Number"
"D","11/01/2026","02","4000","A","HUB",30,28,1,1
"D","11/01/2026","02X","4000","A","HUB",31,28,2,1
"T","2 lines"
"""
ERCOT = """DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice,DSTFlag
11/01/2026,02:00,A, 31,Y
11/01/2026,02:00,A, 30,N
"""
ERCOT_QUARTERS = """DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointName,\
SettlementPointType,SettlementPointPrice,DSTFlag
07/08/2026,1,2,A,HU,30,N
"""
ENTSO_E = """"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|A"
"25.10.2026 01:00 - 25.10.2026 02:00","29","EUR"
"25.10.2026 02:00 - 25.10.2026 03:00","30","EUR"
"25.10.2026 02:00 - 25.10.2026 03:00","31","EUR"
"25.10.2026 03:00 - 25.10.2026 04:00","n/e",""
"""
ENTSO_E_NOW = """"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)",\
"Intraday Period (CET/CEST)","Intraday Price (EUR/MWh)"
"25/10/2026 02:45:00 (CEST) - 25/10/2026 02:00:00 (CET)","BZN|A","Without Sequence","30","",""
"25/10/2026 02:00:00 (CET) - 25/10/2026 02:15:00 (CET)","BZN|A","Without Sequence","31","",""
"""
ELEXON = """Settlement Date,Settlement Period,Market Index Data Provider Id,\
Market Index Volume (MWh),Market Index Price (£/MWh)
25 October 2026,1,APXMIDP ,0,0
25 October 2026,1,N2EXMIDP,5,99
25 October 2026,50,APXMIDP ,600,0
""".encode("latin-1")
IMBALANCE = """Settlement Date,Settlement Period,System Sell Price(GBP/MWh),\
System Buy Price(GBP/MWh),Net Imbalance Volume(MWh)
08/07/2026,1,9999,9999,-5
08/07/2026,2,30,30,-5
"""
DUAL = """Imbalance settlement period (CET/CEST),+ Imbalance Price [EUR/MWh] - SCA|A,\
- Imbalance Price [EUR/MWh] - SCA|A,Total Imbalance [MWh] - SCA|A,Status
08.07.2026 00:00 - 08.07.2026 00:15,-4,-4,12,Final
08.07.2026 00:15 - 08.07.2026 00:30,30,30,12,Final
"""
OCTOBER = date(2026, 10, 25)

# The case is in UTC, so each time shows the operator's own zone at work.
FILES = {
    "CAISO": (CAISO, JULY, "", [("07:00", 60, 30)]),
    "NYISO, hours": (f"{NYISO}07/08/2026 01:00,A,1,30,2", JULY, "", [("05:00", 60, 30)]),
    "NYISO, dispatches": (
        f"{NYISO}07/08/2026 00:05:00,A,1,30,2\n07/08/2026 00:06:00,A,1,80,2\n"
        "07/08/2026 00:10:00,A,1,30,2",
        JULY,
        "",
        [("04:00", 5, 30), ("04:05", 5, (80 * 1 + 30 * 4) / 5)],
    ),
    "PJM": (PJM, JULY, "", [("04:00", 5, 30), ("04:05", 5, 31)]),
    "MISO": (MISO, JULY, "", [(f"{(5 + n) % 24:02}:00", 60, 30 + n) for n in range(24)]),
    "ISO-NE": (ISO_NE, AUTUMN, "", [("05:00", 60, 30), ("06:00", 60, 31)]),
    "ERCOT, hours": (ERCOT, AUTUMN, "DA", [("06:00", 60, 30), ("07:00", 60, 31)]),
    "ERCOT, quarters": (ERCOT_QUARTERS, JULY, "", [("05:15", 15, 30)]),
    "ENTSO-E": (
        ENTSO_E,
        OCTOBER,
        "DA",
        [("23:00", 60, 29), ("00:00", 60, 30), ("01:00", 60, 31), ("02:00", 60, None)],
    ),
    "ENTSO-E, quarters": (ENTSO_E_NOW, OCTOBER, "DA", [("00:45", 15, 30), ("01:00", 15, 31)]),
    "ENTSO-E, imbalance": (DUAL, JULY, "", [("22:00", 15, -4), ("22:15", 15, 30)]),
    "Elexon, index": (ELEXON, OCTOBER, "", [("23:00", 30, None), ("23:30", 30, 0)]),
    "Elexon, imbalance": (IMBALANCE, JULY, "", [("23:00", 30, 9999), ("23:30", 30, 30)]),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("quick_rows", [0, 1000])
@pytest.mark.parametrize("name", FILES)
def test_a_file_needs_only_its_process(tmp_path, monkeypatch, name, quick_rows):
    monkeypatch.setattr("mss.formats.cells.table._QUICK_ROWS", quick_rows)
    text, day, process, expected = FILES[name]
    write_files(tmp_path, {"file.csv": text})
    table = {"file": "file.csv", "process": process or "real-time"}
    # Over a year, the case's days cannot show whether 07/08 is in July.
    (found,) = read_prices(tmp_path, table, start=date(2026, 1, 1), days=365).values()
    assert figures(found) == expected
    assert abs(found.series.start[0] - local_minute(day, "UTC")) < 12 * 60


def test_a_bus_may_be_a_nodes_number(tmp_path):
    assert from_text(tmp_path, PJM, buses=["7"], start=JULY) == [("04:00", 60, 99)]


def test_a_component_cannot_be_chosen_by_its_rows(tmp_path):
    fault = refusal_of(from_text, tmp_path, CAISO, where={"LMP_TYPE": "MCE"})
    assert "only a component" in fault.problem
    assert "'lmp'" in refusal_of(from_text, tmp_path, CAISO.replace(",LMP,", ",MCC,")).problem


def test_nyisos_ends_are_not_read_as_starts_even_on_request(tmp_path):
    stamps = [f"07/08/2026 {m // 60:02}:{m % 60:02}:00" for m in range(5, 1440, 5)]
    text = NYISO + "".join(f"{stamp},A,1,30,2\n" for stamp in (*stamps, "07/09/2026 00:00:00"))
    fault = refusal_of(from_text, tmp_path, text, interval_start="Time Stamp", start=JULY)
    assert "as their ends would" in fault.problem


@pytest.mark.parametrize("extra", [[], ["01:31:10"]])
def test_nyisos_repeated_hour_goes_by_the_order_of_its_rows(tmp_path, extra):
    hour = [f"01:{minute:02}:00" for minute in range(0, 60, 5)]
    stamps = ["00:55:00", *hour, *sorted(hour + extra), "02:00:00", "02:05:00"]
    text = NYISO + "".join(f"11/01/2026 {at},A,1,{n},2\n" for n, at in enumerate(stamps))
    found = from_text(tmp_path, text, start=AUTUMN)
    assert (len(found), found[0], found[13]) == (27, ("04:50", 5, 0), ("05:55", 5, 13))
    assert found[-1] == ("07:00", 5, len(stamps) - 1)


@pytest.mark.parametrize("prices", ["30,31", ",31"])
@pytest.mark.parametrize(
    ("text", "short"),
    [(IMBALANCE, "System Buy Price(GBP/MWh)"), (DUAL, "- Imbalance Price [EUR/MWh] - SCA|A")],
    ids=["Elexon", "ENTSO-E"],
)
def test_two_different_prices_are_a_question(tmp_path, text, short, prices):
    text = text.replace(",30,30,", f",{prices},")
    fault = refusal_of(from_text, tmp_path, text, start=JULY)
    assert "differ, first in row 3. mss settles both at one real-time price" in fault.problem
    assert f"{short!r} (short)" in fault.problem and 'price = ""' in fault.remedy
    assert from_text(tmp_path, text, start=JULY, price=short)[1][2] == 31
    # Months from the case's days, it is only a gap.
    assert from_text(tmp_path, text, start=OCTOBER)[1][2] is None


def test_imbalance_prices_are_those_of_their_area(tmp_path):
    other = DUAL.replace("|A", "|B").replace(",30,30,", ",7,7,")
    write_files(tmp_path, {"a.csv": DUAL, "b.csv": other})
    table = {"file": "?.csv", "process": "RT"}
    found = read_prices(tmp_path, table, buses="AB", start=JULY)["RT"]
    assert figures(found)[1] == ("22:15", 15, 30, 7)


def test_a_bad_cell_is_under_the_files_own_heading(tmp_path):
    fault = refusal_of(from_text, tmp_path, MISO.replace(",36,", ",3x,"), start=JULY)
    assert (fault.column, fault.problem) == ("HE 7", "'3x' is not a number")


def test_an_archive_of_daily_files_is_one_series(tmp_path):
    with zipfile.ZipFile(tmp_path / "july.zip", "w") as archive:
        for day in 8, 9:
            archive.writestr(f"{day}.csv", f"{NYISO}07/0{day}/2026 01:00,A,1,{day},2")
        archive.writestr("__MACOSX/._8.csv", b"\0\5")
    found = read_prices(tmp_path, {"file": "july.zip", "process": "DA"}, start=JULY)["DA"]
    assert figures(found) == [("05:00", 60, 8), ("05:00", 60, 9)]
    assert found.place(1).file == "july.zip/9.csv"


@pytest.mark.parametrize(
    ("file", "header", "settings"),
    [
        ("x.csv", ERCOT, {"process": "day-ahead"}),
        ("x.csv", DUAL, {"process": "real-time"}),
        ("x.csv", PJM, {"process": "real-time"}),
        ("20260708damlbmp_zone.csv", NYISO, {"process": "day-ahead"}),
        ("x.csv", NYISO, {"process": ""}),
        ("x.csv", "process,interval_start,price", {}),
        ("x.csv", "interval_start,WIND", None),
    ],
)
def test_an_unread_file_is_known_for_prices(file, header, settings):
    assert price_settings(file, header.splitlines()[0].split(",")) == settings


def real(public_data, file, bus, day, days=1, process="any"):
    table = {"file": file, "process": process}
    (found,) = read_prices(public_data, table, buses=[bus], start=day, days=days).values()
    return found.series


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("file", "bus", "day", "mean"),
    [
        ("caiso_oasis_dam_lmp.zip", "CATALYST_7_N002", date(2024, 4, 18), 32.5656),
        ("*RTPD*.csv", "CAS_PP_GNODE7", date(2023, 9, 18), 30.0934),
        ("nyiso_20220718da.csv", "N.Y.C.", date(2022, 7, 18), 92.97),
        ("nyiso_20220718rt.csv", "N.Y.C.", date(2022, 7, 18), 121.2096),
    ],
)
def test_real_files_have_their_reference_means(public_data, file, bus, day, mean):
    series = real(public_data, f"price-files/{file}", bus, day)
    assert np.average(series.mw_of(bus), weights=series.minutes) == pytest.approx(mean, abs=5e-5)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("file", "zone", "minutes", "missing"),
    [
        # Counted with pandas: the APX rows of no volume.
        ("gb-prices/0000036990_MID_2024.csv", "Europe/London", 30, 97),
        ("gb-prices/imrp_actuals.csv", "Europe/London", 60, 0),
        ("gb-prices/sspsbp_20250609.csv", "Europe/London", 30, 0),
        ("ercot-2024/da_lmp_HB_WEST.csv", "America/Chicago", 60, 0),
    ],
)
def test_real_files_fill_2024(public_data, file, zone, minutes, missing):
    series = real(public_data, file, "HB_WEST", date(2024, 1, 1), 366)
    rows = series.rows_in(*(local_minute(date(year, 1, 1), zone) for year in (2024, 2025)))
    assert set(series.minutes[rows].tolist()) == {minutes}
    assert np.isfinite(series.mw[rows]).sum() == 366 * 24 * 60 // minutes - missing


def test_ercots_dispatches_agree_with_a_mean_by_the_second(public_data):
    file, zone = "ercot-2024/rtm_LMP_HB_WEST.parquet", "America/Chicago"
    series = real(public_data, file, "HB_WEST", date(2024, 1, 1), 366)
    frame = pd.read_parquet(public_data / file)
    is_summer = ~frame.repeatHourFlag.to_numpy()
    at = pd.DatetimeIndex(frame.SCEDTimestamp).tz_localize(zone, ambiguous=is_summer).as_unit("s")
    order = np.argsort(at.asi8)
    seconds, prices = at.asi8[order], frame.LMP.to_numpy()[order]
    for day in date(2024, 3, 10), date(2024, 11, 3):
        start = local_minute(day, zone)
        latest = np.searchsorted(seconds, 60 * start + np.arange(86_400), side="right") - 1
        expected = prices[latest].reshape(-1, 300).mean(axis=1)
        assert series.mw[series.rows_in(start, start + 1440), 0] == pytest.approx(expected)
    # There is no dispatch from 11:05 to 11:32.
    start = local_minute(date(2024, 4, 2), zone) + 11 * 60
    priced = series.start[np.isfinite(series.mw[:, 0])] - start
    assert priced[(priced >= 0) & (priced <= 35)].tolist() == [0, 5, 35]


def test_a_gridstatus_export(public_data):
    file = "price-files/gridstatus_instance_normal.csv"
    series = real(public_data, file, "ALAMITOS_2_N040", date(2024, 12, 6), process="real-time")
    assert (series.columns, series.minutes.tolist()) == (("ALAMITOS_2_N040",), [15])


@pytest.mark.filterwarnings("ignore::mss.market.errors.MssWarning")
@pytest.mark.parametrize(("kind", "heading"), [("wind", "STWPF"), ("solar", "STPPF")])
def test_ercots_forecasts_in_parquet(tmp_path, public_data, kind, heading):
    file = public_data / f"ercot-2024/df_{kind}_2024_forecast.parquet"
    toml = f"""start = 2024-12-15
timezone = "America/Chicago"
files.repeated_hour = "first"
[[forecasts]]
file = "{file.as_posix()}"
names = {{ L = "{heading}SystemWide" }}
"""
    series = read_case(make(tmp_path, case=toml, forecasts=None)).forecasts
    assert len(series.start) == 8783
    assert set((series.start - series.issued_at) // 60) <= set(range(14, 40))
