"""Small made-up cases on disk, and ways to compare and refuse them."""

from dataclasses import fields

import pytest

from mss.formats import read_case, with_options
from mss.market.case import Case
from mss.market.errors import InputError
from mss.market.series import Series
from tests.markets import walk

BASE = {
    "case.toml": 'name = "small"\nstart = 2026-06-15\n',
    "units.csv": "name,pmin_mw,pmax_mw,variable_cost\nG,10,1500,20.5\n",
    "loads.csv": "name\nL\n",
    "forecasts.csv": "interval_start,L\n2026-06-15 00:00,100\n2026-06-15 01:00,1200.5\n",
}


def make(folder, toml="", **tables):
    """The base case, with lines added to case.toml and tables replaced. None removes one."""
    files = BASE | {"case.toml": BASE["case.toml"] + toml}
    files |= {"case.toml" if name == "case" else f"{name}.csv": t for name, t in tables.items()}
    return write_files(folder, files)


def write_files(folder, files):
    for name, content in files.items():
        if content is not None:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


def objective_of(case):
    """That of its first run, at a gap of zero."""
    return walk(with_options(case, gap=0)).runs[0].outcome.objective


def faults_of(source, read=read_case):
    with pytest.raises(InputError) as caught:
        read(source)
    return caught.value.faults


def only_fault(source, read=read_case):
    faults = faults_of(source, read)
    assert len(faults) == 1, "\n".join(map(str, faults))
    return faults[0]


def contents(case):
    """Everything in a case, in a form that == compares exactly."""

    def plain(value):
        if isinstance(value, dict):
            return {process: plain(series) for process, series in value.items()}
        if not isinstance(value, Series):
            return value
        arrays = (value.issued_at, value.start, value.minutes, value.mw)
        return value.columns, [repr(array.tolist()) for array in arrays]

    names = [field.name for field in fields(Case) if field.name != "warnings"]
    return {name: plain(getattr(case, name)) for name in names}
