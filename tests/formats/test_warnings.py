"""Slips that leave a case valid, but change its result."""

import pytest

from mss import MssWarning
from mss.formats import read_case
from tests.formats.helpers import BASE, make, only_fault

APART = {"units": "name,pmax_mw,bus,variable_cost\nG,1500,N,5\n", "loads": "name,bus\nL,S\n"}
LINES = "name,from_bus,to_bus,reactance\nA,N,S,1\n"
LINK = "name,from_bus,to_bus,loss_pct\nA,N,S,"
GAS = {
    "units": "name,pmax_mw,fuel,heat_rate_mmbtu_per_mwh\nG,1500,gas,7\n",
    "fuel_prices": "fuel,start,price\ngas,2026-05-01,3\ngas,2026-05-02,4\n",
}
ISSUES = "issued_at," + BASE["forecasts.csv"].replace("\n2026", "\n,2026")


@pytest.mark.filterwarnings("ignore::mss.MssWarning")
@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (APART, "2 buses, but there are no lines"),
        (APART | {"links": LINK + "0.04"}, "links.csv, row 2, column loss_pct.*loses 0.04%"),
        (APART | {"links": LINK + "96"}, "loses 96%"),
        ({"units": "name,pmax_mw,variable_cost,emission_t_per_mwh\nG,1500,5,400"}, "400 tonnes"),
        ({"exports": "name,mw\nX,0\nY,-30\n"}, "exports.csv, row 3.*'Y' brings energy in"),
        (
            {"exports": "name\nX\n", "forecasts": "interval_start,L,X\n2026-06-15 00:00,100,-5\n"},
            "'X' brings energy in",
        ),
        (APART | {"lines": LINES + "B,N,SS,1\n"}, "lines.csv, row 3, column to_bus.*'SS'"),
        (
            {"forecasts": ISSUES + "2026-06-16 00:30,2026-06-15 01:00,5\n"},
            "row 4, column issued_at",
        ),
        ({"outages": "agent,start\nG,2027-06-15 01:00\n"}, "outages.csv, row 2, column start"),
        ({"outages": "agent,start,end\nG,2025-06-15 01:00,2025-06-15 02:00\n"}, "outside the time"),
        ({"offers": "agent,price,start\nG,5,2027-06-15 01:00\n"}, "offers.csv, row 2.*outside"),
        ({"offers": "agent,price,start\nG,5,2026-06-15 00:30\n"}, "inside a 60-minute interval"),
        ({"actuals": "interval_start,G\n2026-06-15 00:00,9000\n"}, "far above the unit's pmax"),
        ({"actuals": "interval_start,G\n2026-06-15 00:00,90\n"}, "Every unit is metered"),
        (GAS | {"units": "name,pmax_mw,fuel\nG,1500,gas\n"}, "with no heat rate"),
        (
            GAS | {"fuel_prices": "fuel,start,price\ngas,,3\noil,2026-06-15,4\n"},
            "fuel_prices.csv, row 3, column fuel: No unit burns 'oil'",
        ),
        (GAS | {"units": GAS["units"].replace(",7", ",7000")}, r"row 2.*\$28,000/MWh.*Btu/kWh"),
        (
            GAS | {"offers": "agent,price,start\nG,5,2026-06-15 00:00\n"},
            "offers.csv, row 2, column heat_rate_mmbtu_per_mwh: It is blank",
        ),
        (GAS, "The last price of 'gas', of 2026-05-02"),
    ],
)
def test_a_likely_slip_is_pointed_out(tmp_path, tables, words):
    with pytest.warns(MssWarning, match=words):
        read_case(make(tmp_path, **tables))


def test_their_sound_counterparts_pass_in_silence(tmp_path, recwarn):
    whole_day = "2026-06-15 01:00,2026-06-15 00:00,5\n2026-06-15 01:00,2026-06-15 01:00,5\n"
    outages = "agent,start\nG,2026-06-01 00:00\n"
    read_case(make(tmp_path, **APART, lines=LINES, forecasts=ISSUES + whole_day, outages=outages))
    assert not recwarn.list


def test_an_abbreviated_zone_is_not_matched_to_another_region(tmp_path):
    assert "America/New_York" in only_fault(make(tmp_path, 'timezone = "EDT"\n')).remedy
