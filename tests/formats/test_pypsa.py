"""The PyPSA importer. Objectives and prices are those of PyPSA 1.4.0, or are worked by hand."""

import random
import sys
import warnings
from datetime import date, datetime

import numpy as np
import pytest

import mss
from mss.formats import limits, read_case
from mss.importers import import_pypsa
from mss.market.errors import InputError
from tests.formats.helpers import contents, faults_of, only_fault, write_files
from tests.formats.pypsa_samples import FLEET, GRID, PLAIN, STORAGE, series, snapshots, write_netcdf

NETWORKS = {"grid": GRID, "fleet": FLEET, "storage": STORAGE}


def imported(folder, files, **options):
    return import_pypsa(write_files(folder / "network", files), **options)


def cleared(folder, files):
    """The first run's objective and its prices by bus, from the case as written."""
    imported(folder, files).write(folder / "case")
    result = mss.replay(folder / "case", gap=0, db=folder / "a.db")
    prices = result.view("prices", run=1).sort_values("interval_start")
    return result.runs.objective[0], {bus: list(p) for bus, p in prices.groupby("location").price}


def with_cell(files, kind, attribute, value):
    """With a further column, which is filled in for the first component."""
    header, first, *others = files[f"{kind}.csv"].splitlines()
    rows = [f"{header},{attribute}", f"{first},{value}", *(f"{row}," for row in others)]
    return files | {f"{kind}.csv": "\n".join(rows)}


def edited(files, file, old, new):
    assert old in files[file]
    return files | {file: files[file].replace(old, new, 1)}


def test_a_grid_clears_as_in_pypsa(tmp_path):
    objective, prices = cleared(tmp_path, GRID)
    assert objective == pytest.approx(25_536.0417, abs=0.01)
    assert prices["3"] == pytest.approx([10, 16.9518, 55, 41.4286], abs=1e-3)
    assert prices["4"] == pytest.approx([10, 25.4835, 0.764, 80], abs=1e-3)


def test_a_fleet_is_committed_as_in_pypsa(tmp_path):
    assert cleared(tmp_path, FLEET)[0] == pytest.approx(18_495.5)


def test_storage_clears_as_in_pypsa(tmp_path):
    objective, prices = cleared(tmp_path, STORAGE)
    assert objective == pytest.approx(11_136.2316, abs=0.01)
    assert prices == {"A": pytest.approx([10, 10, 90, 90])}


def test_cyclic_storage_begins_where_pypsa_had_it(tmp_path):
    files = with_cell(STORAGE, "storage_units", "cyclic_state_of_charge", True)
    files["storage_units-state_of_charge.csv"] = series({"PUMP": [9, 18, 0, 0]})
    assert cleared(tmp_path, files)[0] == pytest.approx(11_553.8316, abs=0.01)


def test_a_generator_that_takes_power_bids_for_it(tmp_path):
    generators = "name,bus,p_nom,marginal_cost,sign\nG,1,100,20,1\nEXPORT,1,45,-35,-1\n"
    objective, prices = cleared(tmp_path, PLAIN | {"generators.csv": generators})
    # G makes 85, 95, 100 and 100 MW, so 5 and 15 MW of the export go unserved.
    assert objective == pytest.approx(380 * 20 + 20 * 35)
    assert prices["1"] == pytest.approx([20, 20, 35, 35])
    assert f"less the ${4 * 45 * 35:,.2f}" in (tmp_path / "case/NOTES.md").read_text()


def test_a_derated_plant_that_burns_fuel_stays_a_unit(tmp_path):
    files = PLAIN | {
        "carriers.csv": "name,co2_emissions\ncoal,0.3\n",
        "generators.csv": "name,bus,p_nom,marginal_cost,carrier\nG,1,100,20,coal\nP,1,99,50,\n",
        "generators-p_max_pu.csv": series({"G": [1, 0, 0.3, 1]}),
    }
    assert cleared(tmp_path, files)[0] == pytest.approx((40 + 30 + 70) * 20 + (50 + 30) * 50)
    assert not read_case(tmp_path / "case").renewables


def test_figures_are_in_hours_and_per_unit_on_100_mva(tmp_path):
    mid = next(unit for unit in imported(tmp_path / "a", FLEET).case.units if unit.name == "MID")
    assert (mid.min_up_h, mid.initial_status_h, mid.ramp_up_mw_per_h) == (2, -0.5, 50)
    assert (mid.startup_limit_mw, mid.emission_t_per_mwh, mid.technology) == (40, 0.4, "gas")
    lines = {line.name: line for line in imported(tmp_path / "b", GRID).case.lines}
    assert lines["1 line"].reactance == pytest.approx(0.246 * 50 * 100 / 380**2)
    assert lines["1 line"].resistance == pytest.approx(0.03 * 50 * 100 / 380**2)
    assert lines["2 transformer"].reactance == pytest.approx(0.1 * 1.05 * 100 / 200)
    assert (lines["1 link"].limit_mw, lines["1 link"].reverse_limit_mw) == (40, 20)
    assert "spare" not in lines


def test_a_direct_current_grid_shares_flow_by_resistance(tmp_path):
    files = {"buses.csv": "name,v_nom,carrier\n1,10,DC\n2,10,DC\n"}
    files["lines.csv"] = "name,bus0,bus1,x,r,s_nom\nL,1,2,7,3,inf\n"
    (line,) = imported(tmp_path, PLAIN | files).case.lines
    assert (line.reactance, line.limit_mw) == (3, None)


@pytest.mark.parametrize("early", [False, True])
@pytest.mark.parametrize("name", NETWORKS)
def test_netcdf_gives_the_same_case(tmp_path, name, early):
    pytest.importorskip("xarray")
    from_netcdf = import_pypsa(write_netcdf(tmp_path / "network.nc", NETWORKS[name], early))
    assert contents(from_netcdf.case) == contents(imported(tmp_path, NETWORKS[name]).case)


def test_the_early_csv_layout_gives_the_same_case(tmp_path):
    times = [f"2030-03-04 0{hour}:00:00" for hour in range(4)]
    early = {
        "snapshots.csv": "name,weightings\n" + "".join(f"{time},1.0\n" for time in times),
        "loads-p_set.csv": "name,1\n"
        + "".join(f"{t},{40 + 10 * i}\n" for i, t in enumerate(times)),
        "buses.csv": "Bus\n1\n",
    }
    case = imported(tmp_path / "early", PLAIN | early).case
    assert contents(case) == contents(imported(tmp_path, PLAIN).case)
    assert case.forecasts.mw.tolist() == [[40], [50], [60], [70]]


def test_columns_may_come_in_any_order(tmp_path):
    generators = "marginal_cost,p_nom,name,bus\n20.5,100,G,1\n"
    (unit,) = imported(tmp_path, PLAIN | {"generators.csv": generators}).case.units
    assert (unit.name, unit.variable_cost) == ("G", 20.5)


@pytest.mark.parametrize("minutes", [15, 45, 180])
def test_a_snapshot_counts_for_its_length(tmp_path, minutes):
    objective, _ = cleared(tmp_path, PLAIN | {"snapshots.csv": snapshots(minutes)})
    assert objective == pytest.approx(220 * 20 * minutes / 60)


def test_snapshots_without_dates_last_as_long_as_their_weighting(tmp_path):
    labels = ",snapshot,objective,stores\n" + "".join(f"{i},{i},2,2\n" for i in range(4))
    case = imported(tmp_path, PLAIN | {"snapshots.csv": labels}, start="2031-05-06").case
    assert (case.start, case.forecasts.minutes.tolist()) == (date(2031, 5, 6), [120] * 4)


def test_days_are_cut_from_a_longer_span(tmp_path):
    files = PLAIN | {"snapshots.csv": snapshots(60, 241, datetime(2030, 3, 3, 23))}
    files["loads-p_set.csv"] = series({"1": range(241)})
    case = imported(tmp_path, files).case
    assert (case.start, case.days, case.forecasts.mw[0, 0]) == (date(2030, 3, 4), 7, 1)
    case = imported(tmp_path, files, start="2030-03-06", days=2).case
    assert case.forecasts.mw[:, 0].tolist() == list(range(49, 121))
    with pytest.raises(InputError, match="run from 2030-03-03 23:00 to 2030-03-14 00:00"):
        imported(tmp_path, files, start="2030-03-13", days=2)


def test_a_cut_takes_storage_from_the_solution_or_else_half_full(tmp_path):
    files = PLAIN | {"snapshots.csv": snapshots(60, 72)}
    files["loads-p_set.csv"] = series({"1": [50] * 72})
    files["storage_units.csv"] = "name,bus,p_nom,cyclic_state_of_charge\nS,1,80,True\nT,1,80,\n"

    def levels_mwh():
        case = imported(tmp_path, files, start="2030-03-05", days=1).case
        return [(each.initial_mwh, each.final_max_mwh) for each in case.storage]

    assert levels_mwh() == [(40, 40), (0, None)]
    files["storage_units-state_of_charge.csv"] = series({"S": range(72), "T": range(1, 73)})
    assert levels_mwh() == [(23, 23), (24, None)]


def test_names_that_clash_are_told_apart_and_read_back(tmp_path):
    names = ["G", "operator", "minutes", "G:min", "headroom", "date", "hour", "2"]
    files = {"loads.csv": "name,bus,p_set\n" + "".join(f"{n},1,1\n" for n in ["1", *names])}
    result = imported(tmp_path, PLAIN | files)
    assert {"G load", "operator load", "G:min load"} < {load.name for load in result.case.loads}
    result.write(tmp_path / "case")
    assert contents(read_case(tmp_path / "case")) == contents(result.case)


@pytest.mark.parametrize(
    ("files", "kind", "attribute", "value"),
    [
        (PLAIN, "generators", "p_nom_extendable", True),
        (PLAIN, "generators", "marginal_cost_quadratic", 0.1),
        (PLAIN, "generators", "e_sum_min", "inf"),
        (PLAIN, "generators", "maintainable", True),
        (PLAIN, "generators", "p_min_pu", 1.5),
        (PLAIN, "generators", "p_set", 101),
        (PLAIN, "generators", "min_up_time", -1),
        (PLAIN, "generators", "p_max_pu", "high"),
        (STORAGE, "storage_units", "p_set", -11),
        (STORAGE, "stores", "p_set", 0),
        (STORAGE, "storage_units", "state_of_charge_set", 0),
        (STORAGE, "stores", "marginal_cost", 1),
        (STORAGE, "links", "bus2", "A"),
        (GRID, "links", "efficiency", 0.97),
        (GRID, "links", "efficiency", 1.5),
        (GRID, "links", "p_set", 41),
        (STORAGE, "links", "p_min_pu", 1.1),
        (STORAGE, "links", "p_set", 0),
        (GRID, "links", "delay", 1),
        (GRID, "lines", "s_nom_extendable", True),
        (GRID, "transformers", "phase_shift_max", 10),
    ],
)
def test_what_would_change_the_answer_is_refused(tmp_path, files, kind, attribute, value):
    fault = only_fault(
        write_files(tmp_path, with_cell(files, kind, attribute, value)), import_pypsa
    )
    assert (fault.file, fault.row, fault.column) == (f"{kind}.csv", 2, attribute)
    assert fault.remedy


@pytest.mark.parametrize(
    ("file", "text", "row", "words"),
    [
        ("global_constraints.csv", "name,type\nco2,mine\n", 2, "The type of 'co2'"),
        ("investment_periods.csv", "period,years\n2030,10\n", 2, "investment periods"),
        ("processes.csv", "name\nP\n", 2, "process"),
        ("generators-marginal_cost-pw.csv", "name,MID\n0,1\n", 2, "piecewise"),
        ("generators-stand_by_cost.csv", series({"MID": range(6)}), 1, "varies over time"),
        ("generators-p_min_pu.csv", series({"MID": [0.1, 0.2] * 3}), 1, "varies over time"),
        ("loads-p_set.csv", series({"TOWN": [1, 2, "", 4, 5, 6]}), 4, "blank"),
        ("loads-p_set.csv", series({"TOWN": [1, 2]}), None, "2 rows, for 6 snapshots"),
        ("loads-p_set.csv", series({"TOWN": range(6)}).replace("\n0", "\n9"), 2, "not the snap"),
        ("loads.csv", "name,bus\nTOWN,B\n", 2, "no bus 'B'"),
        ("loads-p_set.csv", series({"Town": range(6)}), 1, "no component 'Town'"),
        ("loads.csv", "name,bus\n\nTOWN\n", 3, "The bus of 'TOWN' is missing"),
        ("loads.csv", "name;bus\nTOWN;A\n", 1, "parted by ';'"),
        ("loads.csv", "name,bus\nTÖWN,A\n".encode("cp1252"), None, "not UTF-8"),
        ("loads.csv", "name,bus,P_set\nTOWN,A,5\n", 1, "does not read it as p_set"),
        ("loads.csv", "name,bus,p_set\nTOWN,A,1,500\n", None, "3 fields in line 2, saw 4"),
        ("snapshots.csv", snapshots(30, 6).replace("2030-03-04", "04/03/2030", 1), 2, "not a time"),
        ("loads.csv", "name,bus\nTOWN,A\nTOWN,A\n", 3, "twice"),
        ("snapshots.csv", snapshots(30, 6).replace("01:00", "01:05"), 4, "not regular"),
        ("snapshots.csv", snapshots(30, 6).replace("0.5", "1", 1), 2, "weighting is 1"),
        ("snapshots.csv", snapshots(1, 6), 2, "lasts 1 minutes"),
    ],
)
def test_a_fault_names_its_file_and_row(tmp_path, file, text, row, words):
    fault = only_fault(write_files(tmp_path, FLEET | {file: text}), import_pypsa)
    assert (fault.file, fault.row) == (file, row)
    assert words in fault.problem


def test_a_figure_that_is_read_twice_is_one_fault(tmp_path):
    names = list("ABCDEF")
    rows = (f"{name},1,100,0.5\n" for name in names)
    files = {
        "generators.csv": "name,bus,p_nom,ramp_limit_up\n" + "".join(rows),
        "generators-ramp_limit_start_up.csv": series(dict.fromkeys(names, (1, 1, 0.5, 1))),
        "generators-p_max_pu.csv": series(dict.fromkeys(names, (1, 1, 0.5, 1))),
    }
    faults = faults_of(write_files(tmp_path, PLAIN | files), import_pypsa)
    assert [fault.column for fault in faults] == names


def test_an_inactive_component_is_not_judged(tmp_path):
    generators = (
        "name,bus,p_nom,active,p_nom_extendable,colour\nG,1,9,True,False,\nN,1,0,False,True,\n"
    )
    notes = "".join(imported(tmp_path, PLAIN | {"generators.csv": generators}).notes)
    assert "not active: 'N'" in notes
    assert "'generators.colour'" in notes


def test_netcdf_faults_are_told_plainly(tmp_path, monkeypatch):
    netcdf = pytest.importorskip("netCDF4")
    path = write_netcdf(tmp_path / "a.nc", with_cell(PLAIN, "generators", "maintainable", 1))
    assert "generators 'G' maintainable" in only_fault(path, import_pypsa).problem
    with netcdf.Dataset(path, "w") as vast:
        vast.createDimension("buses_i", 10**10)
        vast.createVariable("buses_i", "f8", ["buses_i"], chunksizes=[1000])
    assert f"{limits.RECORD_ROWS:,}" in only_fault(path, import_pypsa).problem
    path.write_text("name,bus")
    assert "cannot be read as netCDF" in only_fault(path, import_pypsa).problem
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    assert "pip install netCDF4" in only_fault(path, import_pypsa).remedy


def test_a_table_beyond_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "TABLE_BYTES", 100)
    assert "the limit is 100" in faults_of(write_files(tmp_path, PLAIN), import_pypsa)[0].problem


@pytest.mark.parametrize("seed", range(3))
def test_damaged_files_are_read_or_refused(tmp_path, seed):
    pytest.importorskip("netCDF4")
    rng, files = random.Random(seed), list(NETWORKS.values())[seed % 3]
    cells = ["", "0", "-1", "inf", "-inf", "nan", "1e12", "1e-300", "True", '"', "\n", "\0", "1,2"]
    whole = write_netcdf(tmp_path / "whole.nc", files, early=True).read_bytes()
    for trial in range(24):
        if trial % 3:
            file = rng.choice(list(files))
            parts = files[file].replace("\n", ",\n,").split(",")
            for _ in range(rng.randint(1, 2)):
                parts[rng.randrange(len(parts))] = rng.choice(cells)
            text = ",".join(parts).replace(",\n,", "\n")
            source = write_files(tmp_path / "network", files | {file: text})
        else:
            data = np.frombuffer(whole, np.uint8).copy()
            data[rng.choices(range(len(data) // 2, len(data)), k=8)] = rng.randrange(256)
            source = tmp_path / "damaged.nc"
            source.write_bytes(data.tobytes()[: rng.choice([None, rng.randrange(len(data))])])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", mss.MssWarning)
            try:
                import_pypsa(source)
            except InputError as error:
                assert all(fault.problem for fault in error.faults)


def test_an_imported_case_runs_the_whole_sequence(run, tmp_path):
    files = edited(STORAGE, "buses.csv", "cells", "B,AC\ncells")
    files = edited(files, "generators.csv", "BASE,A", "BASE,B")
    files |= {"snapshots.csv": snapshots(60, 2), "loads-p_set.csv": series({"TOWN": [60, 190]})}
    files["lines.csv"] = "name,bus0,bus1,x,s_nom\nTIE,A,B,0.1,110\n"
    assert run("import", "pypsa", write_files(tmp_path / "network", files), "case").status == 0
    for command in (("replay", "case", "--design", "caiso"), ("audit",), ("report",)):
        ran = run(*command)
        assert ran.status == 0, ran.out + ran.err


def test_scigrid_is_read_whole(public_data):
    case = import_pypsa(public_data / "pypsa-scigrid-de").case
    assert (len(case.buses), len(case.lines), len(case.storage)) == (585, 852 + 96, 38)
    assert (case.start, len(case.forecasts.start), len(case.loads)) == (date(2011, 1, 1), 24, 489)
    line = next(line for line in case.lines if line.name == "1")
    assert line.reactance == pytest.approx(0.301 * 43.379 * 100 / 220**2)
