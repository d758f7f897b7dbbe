"""A six-hour morning in Denver, whose wind falls short. The tests of users' data vary it."""

import warnings

import mss
from tests.formats.helpers import contents, write_files

UNITS = """name,pmin_mw,pmax_mw,variable_cost,startup_cost,notice_h,initial_status_h
COAL,50,200,20,5000,8,24
GAS,20,60,40,500,3,-24
DIESEL,0,100,120,100,0,-24
"""
# The hour of the issue, the hour at which the interval begins, and MW of TOWN and WIND.
ROWS = [
    *((None, hour, mw, 80) for hour, mw in enumerate([220, 220, 220, 240, 270, 270])),
    *((2, 4, None, 30), (2, 5, None, 30), (4, 5, 300, None)),
]
TOML = 'name = "town"\nstart = 2026-01-15\ntimezone = "America/Denver"\n[solver]\ngap = 0\n'


def at(hour):
    return "" if hour is None else f"2026-01-15 {hour:02}:00"


def csv(header, *rows):
    lines = (",".join("" if cell is None else str(cell) for cell in row) for row in rows)
    return "\n".join([header, *lines, ""])


def wide(header, cells):
    """`cells` gives a row's times from its hours."""
    return csv(header, *((*cells(issue, hour), *mw) for issue, hour, *mw in ROWS))


def long(header, cells):
    """`cells` gives a row from its name, its hours and its MW."""
    rows = (
        cells(name, issue, hour, row[column])
        for column, name in enumerate(("TOWN", "WIND"))
        for issue, hour, *row in ROWS
        if row[column] is not None
    )
    return csv(header, *rows)


def actuals(*wind, header="interval_start,TOWN,WIND"):
    town = [220, 220, 220, 240, 270, 300]
    return csv(header, *zip(map(at, range(6)), town, wind, strict=True))


FORECASTS = wide("issued_at,interval_start,TOWN,WIND", lambda issue, hour: (at(issue), at(hour)))


def town(folder, toml="", **files):
    """A keyword is a file's name without .csv. None removes one."""
    tables = {"units": UNITS, "loads": "name\nTOWN", "renewables": "name\nWIND"}
    tables |= {"forecasts": FORECASTS} | files
    named = {f"{name}.csv": text for name, text in tables.items()}
    return write_files(folder, named | {"case.toml": TOML + toml})


def read(source, reader=mss.read_case):
    """The case, and its warnings as text. They must be the ones that were shown."""
    with warnings.catch_warnings(record=True) as shown:
        warnings.simplefilter("always", mss.MssWarning)
        case = reader(source)
    found = [str(warning) for warning in case.warnings]
    assert found == [str(each.message) for each in shown if each.category is mss.MssWarning]
    return case, found


def is_the_town(case, tmp_path):
    return contents(case) == contents(mss.read_case(town(tmp_path / "plain")))


def lines_of(message):
    """The lines that a message gives to copy."""
    return "".join(f"{line}\n" for line in str(message).splitlines() if line.startswith("  "))


def wind_nets(case, tmp_path):
    """Dollars under two-settlement and multi."""
    mss.replay(case, db=tmp_path / "town.db", replace=True)
    query = "SELECT sum(amount) AS net FROM charges WHERE agent = 'WIND' GROUP BY system"
    return mss.sql(f"{query} ORDER BY system DESC", db=tmp_path / "town.db").net.round(2).tolist()


def delivered_mwh(result, agent):
    assert result.audit().empty
    rows = result.view("delivered", agent=agent)
    return (rows.mw * rows.minutes / 60).sum()
