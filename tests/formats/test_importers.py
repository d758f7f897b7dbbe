"""The importers, on made-up systems worked by hand and on the published data."""

import json
from datetime import date

import numpy as np
import pytest

from mss.formats import read_case
from mss.importers import import_pglib_uc, import_rts_gmlc
from mss.importers.curves import split_curve
from mss.importers.rts_gmlc import folder as rts_folder
from mss.market.errors import InputError
from tests.formats.helpers import contents, faults_of, only_fault, write_files
from tests.formats.samples import PGLIB, RTS


def cost_per_h(unit, mw):
    ends = [0, *(step.up_to_mw for step in unit.offer)]
    areas = np.diff(ends) * [step.price for step in unit.offer]
    return unit.no_load_cost + np.interp(mw, ends, np.cumsum([0, *areas]))


def column(series, name):
    return series.mw[:, series.position[name]].tolist()


def tiers(unit):
    return [(tier.offline_h, round(tier.cost, 2)) for tier in unit.start_costs]


def pglib(folder, old="", new=""):
    return write_files(folder, {"a.json": json.dumps(PGLIB).replace(old, new, 1)}) / "a.json"


def rts(folder, file="NOTICE.md", old="", new=""):
    name = next(name for name in RTS if name.endswith(file))
    assert old in RTS[name]
    return write_files(folder, RTS | {name: RTS[name].replace(old, new, 1)})


@pytest.mark.parametrize(
    ("points", "no_load_cost", "steps"),
    [
        ([(20, 500), (60, 1300)], 100, [(20, 20), (60, 20)]),
        ([(20, 100), (60, 1300)], 0, [(20, 5), (60, 30)]),
        ([(0, 70), (10, 170)], 70, [(10, 10)]),
        ([(50, 400)], 0, [(50, 8)]),
        ([(0, 9)], 9, []),
    ],
)
def test_a_cost_curve_is_split_exactly(points, no_load_cost, steps):
    assert split_curve(points) == (no_load_cost, [{"up_to_mw": mw, "price": p} for mw, p in steps])


def test_pglib_becomes_one_day_ahead_run(tmp_path):
    case = import_pglib_uc(pglib(tmp_path)).case
    (unit,) = case.units
    assert (case.days, case.market.day_ahead_hours, case.design.name) == (1, 48, "day-ahead")
    assert case.solver.gap == 0.01
    assert cost_per_h(unit, [20, 60, 100]).tolist() == [500, 1300, 2500]
    assert (unit.startup_limit_mw, unit.shutdown_limit_mw, unit.initial_status_h) == (50, 25, -7)
    assert tiers(unit) == [(2, 50), (6, 80)]
    assert case.value_of_lost_load == case.reserves[0].shortfall_price == 100_000
    assert case.forecasts.columns == ("W", "W:min", "demand", "reserves")
    assert case.forecasts.mw[-1].tolist() == [40, 2, 130, 5]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"demand": [100.0,', '"demand": [', "47 values"),
        ('"demand": [100.0', '"demand": [NaN', "demand/0"),
        ('"ramp_up_limit"', '"ramp"', "thermal_generators/A/ramp_up_limit"),
        ('{"mw": 60.0', '{"mw": 20.0', "does not rise in MW"),
        ("[2.0", "[41.0", "above its maximum"),
        ('{"A"', '{"A": 1, "A"', "twice"),
        ('"W"', '"A"', "twice"),
        ("{", "", "not valid JSON"),
    ],
)
def test_a_broken_pglib_instance_is_explained(tmp_path, old, new, words):
    assert words in str(only_fault(pglib(tmp_path, old, new), import_pglib_uc))


def test_rts_units(tmp_path):
    coal, nuclear = import_rts_gmlc(rts(tmp_path)).case.units
    # 480 MMBtu/h at 40 MW and 960 at 100 MW, at $2, and $1/MWh on top.
    assert cost_per_h(coal, [40, 100]).tolist() == pytest.approx([1000, 2020])
    assert (tiers(coal), tiers(nuclear)) == ([(4, 410), (12, 610)], [(8, 70)])
    assert (coal.startup_limit_mw, nuclear.shutdown_limit_mw, coal.ramp_up_mw_per_h) == (70, 50, 60)
    assert (coal.emission_t_per_mwh, coal.notice_h, coal.initial_status_h) == (0.96, 8, None)
    assert (coal.must_run, nuclear.must_run) == (False, True)


def test_rts_network_storage_and_reserves(tmp_path):
    case = import_rts_gmlc(rts(tmp_path)).case
    assert [(x.reactance, x.limit_mw) for x in case.lines] == [(0.1, 100), (0.21, None), (None, 25)]
    cell, solar = case.storage
    assert (solar.capacity_mwh, solar.discharge_mw, solar.charge_mw) == (1000, 20, 0)
    assert (cell.capacity_mwh, cell.initial_mwh, cell.charge_mw) == (40, 10, 8)
    assert cell.charge_efficiency == cell.discharge_efficiency == 0.9
    assert [(r.name, r.direction, r.zone, r.response_minutes) for r in case.reserves] == [
        ("Reg_Down", "down", None, 5),
        ("Spin_Up_R1", "up", "1", 10),
        ("headroom", "up", None, None),
    ]
    assert [offer.agent for offer in case.reserve_offers] == ["COAL", "COAL"]
    assert [plant.name for plant in case.renewables if plant.must_take] == ["ROOF"]
    assert [plant.name for plant in case.renewables if plant.output_half_life_h] == ["WIND"]


def test_rts_series(tmp_path):
    imported = import_rts_gmlc(rts(tmp_path), start=date(2021, 3, 2))
    forecasts, actuals = imported.case.forecasts, imported.case.actuals
    # The day before is kept for its errors, and the day after for look-ahead.
    assert (len(forecasts.start), len(actuals.start), actuals.columns) == (72, 864, ("WIND",))
    assert actuals.start[288] == imported.case.first_minute
    assert (column(forecasts, "1_LOAD")[24], column(forecasts, "2_LOAD")[48]) == (153, 76)
    assert column(forecasts, "CSP:inflow")[42:46] == [19, 20, 21, 22]
    assert column(forecasts, "Reg_Down")[46:50] == [23, 24, 1, 2]
    assert set(column(forecasts, "Spin_Up_R1")) == {4}
    assert column(actuals, "WIND")[575:577] == [72, 0.25]
    assert imported.case.renewables[-1].capacity_mw == 72
    assert all(word in " ".join(imported.notes) for word in ("absent.csv", "COND", "Nuclear 12 h"))


def test_rts_days_are_those_of_the_data(tmp_path):
    case = import_rts_gmlc(rts(tmp_path) / "SourceData", days=3).case
    assert (case.start, len(case.forecasts.start)) == (date(2021, 3, 1), 72)
    with pytest.raises(InputError, match="no row for 2021-03-04"):
        import_rts_gmlc(tmp_path, days=4)


def test_prescients_variant(tmp_path):
    files = {
        "SourceData/initial_status.csv": "COAL,NUKE\n24,-3\n,50\n",
        "SourceData/reserves.csv": "Reserve Product,Requirement (MW)\nReg_Down_R2,5\n",
        "SourceData/dc_branch.csv": None,
        "SourceData/storage.csv": None,
        "SourceData/gen.csv": RTS["SourceData/gen.csv"].replace("CSP,3,CSP,", "CSP,3,PV,"),
    }
    imported = import_rts_gmlc(write_files(tmp_path, RTS | files))
    case = imported.case
    assert [(unit.initial_status_h, unit.initial_mw) for unit in case.units] == [(24, 40), (-3, 0)]
    assert [(p.direction, p.zone) for p in case.reserves if not p.headroom] == [("down", "2")]
    write_files(tmp_path, {"SourceData/initial_status.csv": "COAL,NUKE\n24,-3\n0,50\n"})
    assert "column COAL: It is on, at 0 MW" in str(only_fault(tmp_path, import_rts_gmlc))


@pytest.mark.parametrize("limits", [",0", "60,", ",", "NA,NA"])
def test_a_renewable_with_a_series_needs_no_limits(tmp_path, limits):
    case = import_rts_gmlc(rts(tmp_path, "gen.csv", "Wind,60,0", f"Wind,{limits}")).case
    assert set(column(case.forecasts, "WIND")) == {30}
    assert case.renewables[-1].capacity_mw == (72 if limits == "60," else None)


def test_solar_thermal_without_pmax_gives_all_its_inflow(tmp_path):
    case = import_rts_gmlc(rts(tmp_path, "gen.csv", "CSP,20,5", "CSP,,")).case
    assert column(case.forecasts, "CSP")[18:24] == [19, 20, 21, 22, 23, 24]


def test_a_renewable_needs_a_series_or_a_pmax(tmp_path):
    source = rts(tmp_path, "gen.csv", "CSP,3,CSP,CSP,20,5", "SUN,3,PV,PV,,")
    assert "fill in its PMax MW" in only_fault(source, import_rts_gmlc).remedy


def test_an_import_meets_the_checks_of_a_case_that_is_read(tmp_path):
    # ROOF's maximum is 3 MW, and this gives it a minimum of 4.
    floor = RTS["series/plants.csv"].replace("30,3,", "30,4,")
    source = rts(tmp_path, "pointers.csv", "PMin MW,../series/plants", "PMin MW,../series/floor")
    fault = faults_of(write_files(source, {"series/floor.csv": floor}), import_rts_gmlc)[0]
    assert (fault.column, fault.problem) == ("ROOF:min", "4 MW is more than the 3 available")


def with_products(folder, day_ahead, real_time):
    objects = (
        f'Simulation_Parameters,DAY_AHEAD,REAL_TIME\nReserve_Products,"{day_ahead}","{real_time}"\n'
    )
    return write_files(folder, RTS | {"SourceData/simulation_objects.csv": objects})


@pytest.mark.parametrize(
    ("day_ahead", "real_time", "held"),
    [
        ("(Spin_Up, Reg_Down)", "(spin_up)", {"Reg_Down": "early", "Spin_Up_R1": "always"}),
        ("(Spin_Up_R1)", "(Spin_Up, Reg_Down)", {"Reg_Down": "late", "Spin_Up_R1": "always"}),
        ("", "Spin_Up", {"Spin_Up_R1": "late"}),
        ("(Reg_Down)", "(Reg_Down)", {"Reg_Down": "always"}),
        ("", "", {}),
    ],
)
def test_a_reserve_is_held_only_where_it_is_listed(tmp_path, day_ahead, real_time, held):
    imported = import_rts_gmlc(with_products(tmp_path, day_ahead, real_time))
    assert held == {
        product.name: "late" if product.headroom else "early" if product.released else "always"
        for product in imported.case.reserves
        if product.requirement == "given"
    }
    assert any("does not list" in note for note in imported.notes) == (len(held) < 2)


def test_each_rts_file_is_opened_once(tmp_path, monkeypatch):
    opened, read_csv = [], rts_folder.read_csv
    monkeypatch.setattr(
        rts_folder, "read_csv", lambda path, *rest: opened.append(path) or read_csv(path, *rest)
    )
    import_rts_gmlc(with_products(tmp_path, "Spin_Up", "Spin_Up"))
    names = [path.name for path in opened]
    assert (names.count("simulation_objects.csv"), names.count("load.csv")) == (1, 1)


def test_an_unknown_area_gets_the_choices_in_order(tmp_path):
    fault = only_fault(rts(tmp_path, "reserves.csv", "600,4,1,", '600,4,"(1,9)",'), import_rts_gmlc)
    assert (fault.problem, fault.remedy) == ("There is no area '9'", "Choose from: 1, 2.")


def test_users_notice_times_go_first(tmp_path):
    own = rts(tmp_path) / "own.csv"
    own.write_text("Technology;notice_h\ncoal;1,5\n")
    assert [u.notice_h for u in import_rts_gmlc(tmp_path, notice_times=own).case.units] == [1.5, 12]
    own.write_text("technology,notice_h\nCaol,1\n")
    with pytest.raises(InputError, match="Did you mean 'coal'"):
        import_rts_gmlc(tmp_path, notice_times=own)


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("gen.csv", "COAL,1,", "COAL,9,", "gen.csv, row 2, column bus"),
        ("gen.csv", "12000", "lots", "gen.csv, row 2, column HR_avg_0"),
        ("gen.csv", "PMax MW", "Pmx", "column PMax MW"),
        ("load.csv", "2021,3,1,2,108", "2021,3,1,2,-1", "load.csv, row 3, column 1"),
        ("load.csv", "2021,3,1,2,", "2021,3,1,1,", "repeats the time of row 2"),
        ("load.csv", "2021,3,1,2,", "2021,3,1,25,", "no period 25"),
        ("storage.csv", "CELL,HEAD", "SELL,HEAD", "'CELL' has no row in storage.csv"),
        ("reserves.csv", "(Coal,Wind)", "(Wind)", "No thermal unit may hold it"),
        ("pointers.csv", "ROOF,PMin MW", "COAL,PMax MW", "no series of this for 'COAL'"),
        ("pointers.csv", "series/load", "series/lod", "no file"),
        ("pointers.csv", "DAY_AHEAD,Area,1", "DAY_AHEAD,Area,7", "no day-ahead series for area"),
    ],
)
def test_a_broken_rts_system_is_explained(tmp_path, file, old, new, words):
    assert words in str(faults_of(rts(tmp_path, file, old, new), import_rts_gmlc)[0])


@pytest.mark.parametrize(("target", "notes"), [("o", "o/NOTES.md"), ("o.xlsx", "o-NOTES.md")])
def test_an_import_is_written_with_its_notes_and_credit(tmp_path, target, notes):
    imported = import_rts_gmlc(rts(tmp_path / "source"))
    imported.write(tmp_path / target)
    assert contents(read_case(tmp_path / target)) == contents(imported.case)
    text = (tmp_path / notes).read_text()
    assert all(part in text for part in (*imported.notes, "DOE/NREL/ALLIANCE", "A made-up notice."))


def test_published_pglib_curves_keep_their_totals(public_data):
    paths = sorted(public_data.glob("pglib-uc/*/*.json"))
    assert paths
    for path in paths:
        source = json.loads(path.read_text())["thermal_generators"]
        units = import_pglib_uc(path).case.units
        assert len(units) == len(source)
        for unit in units:
            points = source[unit.name]["piecewise_production"]
            expected = pytest.approx([point["cost"] for point in points], rel=1e-6)
            assert cost_per_h(unit, [point["mw"] for point in points]).tolist() == expected


def test_published_rts_gmlc(public_data):
    case = import_rts_gmlc(public_data / "rts-gmlc").case
    units = {unit.name: unit for unit in case.units}
    assert (len(case.buses), len(case.lines), len(units), len(case.renewables)) == (73, 121, 73, 80)
    costs = cost_per_h(units["113_CT_1"], [22, 55]).tolist()
    assert costs == pytest.approx([1122.43, 2075.88], abs=0.01)
    assert tiers(units["101_STEAM_3"]) == [(4, 7144.02), (10, 10276.95), (12, 11172.01)]
    first_area = [load.name for load in case.loads if load.bus.startswith("1")]
    assert sum(column(case.forecasts, n)[0] for n in first_area) == pytest.approx(985.0197922)
    assert column(case.actuals, "309_WIND_1")[0] == 146
    assert {p.name for p in case.reserves if p.released} == {"Flex_Up", "Flex_Down"}
    assert all(column(case.forecasts, "Flex_Up"))
