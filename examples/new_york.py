"""Write a case of New York's market for any span of 2019, from NYgrid's data.

NYgrid is by the Anderson Energy Lab, Cornell (MIT licence; Liu and others, arXiv 2112.06756), from
NYISO's and the US EPA's records. This script reads no real price and no thermal unit's output.
"""

import argparse
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator
from scipy.signal import lfilter

import mss

# These were calibrated on January, May and September.
GAS_DISCOUNT = {"NG_A2E": 1.4, "NG_F2I": 1.1, "NG_J": 0.9, "NG_K": 0.9}  # $/MMBtu
CENTRAL_EAST_MARGIN_MW = 500
MOSES_SOUTH_SHARE = 0.75
LONG_ISLAND_IMPORT_MW = 940
NIAGARA_OUTLET_MW = 1800
AVAILABLE = [1, 1, 0.85, 0.85, 0.85, 0.9, 0.9, 0.9, 0.9, 0.85, 0.85, 1]  # By month
CANADIAN_OFFER = 8  # $/MWh
LOCAL_STEAM_MW = {"N.Y.C.": 180, "LONGIL": 90}
LINES = pd.DataFrame(
    [  # Reactances matter only in the one loop. Resistances give the zones' mean loss factors.
        ("Dysinger East", "WEST", "GENESE", 0.01, 0.0006),
        ("West Central", "GENESE", "CENTRL", 0.01, 0.0020),
        ("Volney East", "CENTRL", "MHK VL", 0.01, 0.0004),
        ("Moses South", "NORTH", "MHK VL", 0.01, 0.0015),
        ("Central East", "MHK VL", "CAPITL", 0.0408, 0.0010),
        ("Marcy South", "MHK VL", "HUD VL", 0.0457, 0.0013),
        ("Leeds South", "CAPITL", "HUD VL", 0.0135, 0.0005),
        ("UPNY-ConEd", "HUD VL", "MILLWD", 0.01, 0.0001),
        ("Millwood South", "MILLWD", "DUNWOD", 0.01, 0.0),
        ("Dunwoodie South", "DUNWOD", "N.Y.C.", 0.01, 0.0002),
        ("Long Island cables", "DUNWOD", "LONGIL", 0.01, 0.0018),
    ],
    columns=["name", "from_bus", "to_bus", "reactance", "resistance"],
)

# These are typical figures, or facts of the system.
TECHNOLOGIES = pd.DataFrame(
    {
        "pmin_share": [0.4, 0.25, 0.5],
        "start_cost_per_mw": [15, 30, 10],
        "ramp_pct_per_minute": [2, 1, np.nan],
        "variable_cost": [1.5, 2, 5],
        "min_up_h": [6, 24, 1],
        "min_down_h": [4, 12, 1],
        "notice_h": [2, 10, 0],
        "forced_outage_pct": [4, 8, 8],
        "repair_h": [48, 72, 48],
    },
    index=["Combined Cycle", "Steam Turbine", "Peaker"],
)
COGENERATORS = "Brooklyn Navy Yard|East River [12]|Nassau Energy|KIAC"
NIAGARA = ["Niagara east", "Niagara west"]  # As one unit, it would size the reserve.
CO2_T_PER_MMBTU = {"NG": 0.053, "FO": 0.075, "co": 0.095}
ZONES = {
    "A": "WEST", "B": "GENESE", "C": "CENTRL", "D": "NORTH", "E": "MHK VL", "F": "CAPITL",
    "G": "HUD VL", "H": "MILLWD", "I": "DUNWOD", "J": "N.Y.C.", "K": "LONGIL",
}  # fmt: skip
NUCLEAR = {
    "FitzPatrick": "C", "Ginna": "B", "IndianPoint2": "H", "IndianPoint3": "H",
    "NineMilePoint1": "C", "NineMilePoint2": "C",
}  # fmt: skip
TIES = {  # Where each neighbour's schedule arrives.
    "HQ - NY": {"D": 1}, "HQ_CEDARS": {"D": 1}, "OH - NY": {"A": 1},
    "PJ - NY": {"A": 0.2, "C": 0.26, "G": 0.47, "J": 0.07}, "NE - NY": {"F": 0.5, "G": 0.5},
    "PJM_HTP": {"J": 1}, "PJM_VFT": {"J": 1},
    "PJM_NEPTUNE": {"K": 1}, "NPX_CSC": {"K": 1}, "NPX_1385": {"K": 1},
}  # fmt: skip
INTERFACES = {
    "DYSINGER EAST": ["Dysinger East"],
    "MOSES SOUTH": ["Moses South"],
    "CENTRAL EAST - VC": ["Central East"],
    "TOTAL EAST": ["Central East", "Marcy South"],
    "UPNY CONED": ["UPNY-ConEd"],
    "SPR/DUN-SOUTH": ["Dunwoodie South"],
}
YEAR = pd.date_range("2019-01-01", "2019-12-31 23:00", freq="h", tz="America/New_York")
SETTINGS = """\
start = {start}
days = {days}
timezone = "America/New_York"

[market]
design = "{design}"
day_ahead_at = "05:00"
forced_outages = "{outages}"
carbon_price = 6
losses = true
penalty_factor = 20
storage_target_price = 150

[solver]
gap = 0.005

[[reserve]]
name = "spinning"
requirement = "largest-unit"
largest_unit_pct = 50
response_minutes = 10
shortfall_price = 775
counts_toward = ["thirty-minute"]

[[reserve]]
name = "thirty-minute"
requirement = "largest-unit"
largest_unit_pct = 200
response_minutes = 30
offline = true
shortfall_steps = "300 MW:25; 655 MW:100; 955 MW:200"
shortfall_price = 750
"""
LOCAL_RESERVE = """
[[reserve]]
name = "{zone}-spinning"
zone = "{zone}"
requirement = "largest-unit"
largest_unit_pct = 25
response_minutes = 10
shortfall_price = 25
counts_toward = ["spinning"]
"""


def thermal_units(data: Path) -> pd.DataFrame:
    fits = pd.read_csv(data / "genParamAll_2019.csv", index_col="NYISOName")
    fits = fits[~fits.index.str.contains("(RET", regex=False)]
    technology = fits.UnitType.where(fits.UnitType.isin(TECHNOLOGIES.index), "Peaker")
    typical = TECHNOLOGIES.loc[technology].set_axis(fits.index)
    pmax_mw, no_load = fits.maxPower.copy(), fits.HeatRateLM_0
    full_load_mmbtu = fits.HeatRateLM_1 * pmax_mw + no_load
    # The data counts two units' output twice, and leaves out another's steam turbine.
    pmax_mw[["Astoria 3", "Astoria 5"]] /= 2
    pmax_mw["Bethlehem Energy Center"] *= 1.45
    unfitted = (fits.HeatRateLM_R2 == 0) & (technology == "Combined Cycle")
    full_load_mmbtu = full_load_mmbtu.mask(unfitted, 9.5 * pmax_mw)
    no_load = no_load.clip(0, 0.2 * full_load_mmbtu)

    gas = fits.Zone.map(lambda z: "NG_A2E" if z <= "E" else "NG_F2I" if z <= "I" else f"NG_{z}")
    oil = np.where(fits.FuelType == "Fuel Oil 6", "FO6_", "FO2_")
    oil = oil + np.where(fits.Zone <= "F", "UPNY", "DSNY")
    dual_fuel = (technology == "Steam Turbine") & (fits.Zone >= "G")
    fuel = gas.where((fits.FuelType == "Natural Gas") | dual_fuel, oil)
    fuel = fuel.mask(fits.FuelType == "Coal", "coal_NY")
    # Hourly records understate how fast a unit can move.
    ramp = np.maximum(fits.maxRamp60, typical.pop("ramp_pct_per_minute") * 0.6 * pmax_mw)
    return typical.drop(columns=["pmin_share", "start_cost_per_mw"]).assign(
        bus=fits.Zone.map(ZONES),
        technology=technology,
        pmax_mw=pmax_mw,
        pmin_mw=fits.minPower.clip(typical.pmin_share * pmax_mw, 0.7 * pmax_mw),
        fuel=fuel,
        heat_rate_mmbtu_per_mwh=(full_load_mmbtu - no_load) / pmax_mw,
        no_load_mmbtu_per_h=no_load,
        emission_t_per_mwh=fuel.str[:2].map(CO2_T_PER_MMBTU) * full_load_mmbtu / pmax_mw,
        startup_cost=typical.start_cost_per_mw * pmax_mw,
        ramp_up_mw_per_h=ramp,
        ramp_down_mw_per_h=ramp,
        self_schedule_mw=(0.7 * pmax_mw).where(fits.index.str.contains(COGENERATORS)),
    )


def tables(data: Path, hours: pd.DatetimeIndex) -> dict[str, pd.DataFrame]:
    """The case's tables, with what really happened in place of forecasts."""
    clock = hours.tz_localize(None)  # The data has 24 hours in every day, even as clocks change.

    def read(file: str, columns: str = "", values: str = "") -> pd.DataFrame:
        rows = pd.read_csv(data / file, index_col="TimeStamp", parse_dates=True)
        rows = rows.pivot(columns=columns, values=values) if columns else rows
        return rows.reindex(clock, method="ffill").set_axis(hours)

    mix = read("fuel_mix.csv.gz", "FuelCategory", "GenMW")
    flows = read("interface_flows.csv.gz", "InterfaceName", "FlowMWH")
    limits = read("interface_flows.csv.gz", "InterfaceName", "PositiveLimitMWH")
    limits["CENTRAL EAST - VC"] -= CENTRAL_EAST_MARGIN_MW
    limits["MOSES SOUTH"] *= MOSES_SOUTH_SHARE
    # NYISO's zonal load includes the losses, which the lines here have too.
    load = 0.985 * read("load.csv.gz", "ZoneName", "Load").add_suffix(" load")
    nuclear = read("nuclearGenDaily_2019.csv").rename(columns=lambda c: c.removesuffix("Gen"))
    series = {**load, **nuclear[list(NUCLEAR)]}

    monthly = read("hydroGenMonthly_2019.csv").div(24 * hours.days_in_month, axis=0)
    hydro_mw = mix.Hydro.groupby(hours.date).transform("mean")
    niagara_mw = np.minimum(monthly.rmnGen, hydro_mw - monthly.stlGen)
    sites = pd.read_csv(data / "RenewableGen.csv").groupby("Zone").sum()
    small_hydro = sites["Pg Hydro Cap"].fillna(0) + sites["Pg Hydro"].drop(["A", "D"])
    supplies = {
        "wind": (mix.Wind, sites["Pg Wind Cap"].drop("K")),  # That one was not yet built.
        "biomass": (mix["Other Renewables"], sites["Pg Other Cap"]),
        "hydro": (hydro_mw - monthly.stlGen - niagara_mw, small_hydro),
        "St. Lawrence": (monthly.stlGen, pd.Series({"D": 1})),
    }
    renewables, imports, exports = [], [], []
    for technology, (mw, sizes) in supplies.items():
        for zone, share in (sizes[sizes > 0] / sizes.sum()).items():
            series[name := f"{ZONES[zone]} {technology}"] = mw * share
            renewables.append({"name": name, "bus": ZONES[zone], "technology": technology})
    for tie, shares in TIES.items():
        for zone, share in shares.items():
            name, mw = f"{tie} at {ZONES[zone]}", flows[f"SCH - {tie}"] * share
            series |= {f"{name} in": mw.clip(lower=0), f"{name} out": (-mw).clip(lower=0)}
            price = CANADIAN_OFFER if tie[:2] in ("HQ", "OH") else None
            imports.append({"name": f"{name} in", "bus": ZONES[zone], "price": price})
            exports.append({"name": f"{name} out", "bus": ZONES[zone]})

    units = thermal_units(data)
    reactors = {"bus": pd.Series(NUCLEAR).map(ZONES), "pmax_mw": nuclear[list(NUCLEAR)].max()}
    reactors = pd.DataFrame(reactors).assign(technology="Nuclear", self_schedule_mw=0)
    niagara = {"bus": "WEST", "technology": "hydro", "pmax_mw": 1230, "pmin_mw": 500}
    niagara = pd.DataFrame(niagara | {"must_run": True, "variable_cost": 0}, index=NIAGARA)

    def over_time(name: str, limit: pd.Series, per: str = "interval") -> pd.DataFrame:
        limit = limit.round()[limit.round().diff() != 0]
        spans = {"start": limit.index, "end": limit.index.to_series().shift(-1)}
        return pd.DataFrame({"name": name, "limit": limit, "per": per, **spans})

    steam = units[units.technology == "Steam Turbine"]
    standing = [(name, line, 1, None) for name, lines in INTERFACES.items() for line in lines]
    standing += [("Long Island import", "Long Island cables", 1, LONG_ISLAND_IMPORT_MW)]
    outlet = dict.fromkeys(NIAGARA, 1) | {"OH - NY at WEST in": 0.5, "Dysinger East": -0.5}
    standing += [("Niagara outlet", *term, NIAGARA_OUTLET_MW) for term in outlet.items()]
    for zone, mw in LOCAL_STEAM_MW.items():
        standing += [(f"{zone} steam", unit, -1, -mw) for unit in steam.index[steam.bus == zone]]
    day_mwh = niagara_mw.groupby(hours.date).transform("mean") * 24
    constraints = [
        pd.DataFrame(standing, columns=["name", "member", "weight", "limit"]),
        *(over_time(name, limits[name]) for name in INTERFACES),
        over_time("Niagara water", day_mwh, "day"),
        pd.DataFrame({"name": "Niagara water", "member": NIAGARA, "per": "day"}),
    ]
    fuel = pd.read_csv(data / "fuelPriceWeekly_2019.csv", index_col=0, parse_dates=True)
    fuel[list(GAS_DISCOUNT)] -= pd.Series(GAS_DISCOUNT)
    fuel = fuel[units.fuel.unique()]
    months = pd.DataFrame(
        {"start": YEAR[YEAR.is_month_start & (YEAR.hour == 0)], "share": AVAILABLE}
    )
    derates = months.assign(end=months.start.shift(-1)).query("share < 1")
    derates = derates[(derates.start <= hours[-1]) & (derates.end > hours[0])]
    derates = derates.merge(units.pmax_mw.rename_axis("agent").reset_index(), how="cross")
    derates["available_mw"] = derates.pop("share") * derates.pop("pmax_mw")
    gilboa = {"name": "Blenheim-Gilboa", "bus": "CAPITL", "discharge_mw": 1160}
    gilboa |= {"capacity_mwh": 12_000, "initial_mwh": 6000, "charge_efficiency": 0.73}
    return {
        "buses": pd.DataFrame({"name": ZONES.values(), "zone": ZONES.keys()}),
        "lines": LINES,
        "units": pd.concat([units, reactors, niagara]).reset_index(names="name"),
        "storage": pd.DataFrame([gilboa]),
        "renewables": pd.DataFrame(renewables),
        "imports": pd.DataFrame(imports),
        "exports": pd.DataFrame(exports),
        "loads": pd.DataFrame({"name": load.columns, "bus": load.columns.str[:-5]}),
        "outages": derates,
        "constraints": pd.concat(constraints),
        "fuel_prices": fuel.stack().rename_axis(["start", "fuel"]).reset_index(name="price"),
        "forecasts": pd.DataFrame(series).reset_index(names="interval_start"),
    }


def made_up_forecasts(actuals: pd.DataFrame) -> pd.DataFrame:
    """Errors that last for hours, are shared by all zones, and are the same in any span."""
    forecasts, hour = actuals.copy(), (actuals.interval_start - YEAR[0]) // pd.Timedelta("1h")
    for seed, (ending, error_sd) in enumerate({" load": 0.02, " wind": 0.25}.items()):
        shocks = np.random.RandomState(seed).normal(0, error_sd * (1 - 0.9**2) ** 0.5, len(YEAR))
        error = lfilter([1], [1, -0.9], shocks)[hour]
        forecasts[actuals.filter(like=ending).columns] *= 1 + error[:, None].clip(-1)
    return forecasts


def five_minute_actuals(hourly: pd.DataFrame) -> pd.DataFrame:
    """Load and wind on a smooth curve through the hours' middles, so no error comes as a jump."""
    mw = hourly.set_index("interval_start").filter(regex=" (load|wind)$")
    starts = pd.date_range(mw.index[0], periods=12 * len(mw), freq="5min", name=mw.index.name)
    curve = PchipInterpolator(np.arange(len(mw)), mw)
    hours = ((np.arange(len(starts)) + 0.5) / 12 - 0.5).clip(0, len(mw) - 1)
    return pd.DataFrame(curve(hours), starts, mw.columns).reset_index()


def write_case(data: Path, out: Path, start: date, days: int, real_time: bool) -> None:
    # A week before gives past errors, and a day after gives look-ahead.
    first, last = start - timedelta(7 * real_time), start + timedelta(days)
    case = tables(data, YEAR[(YEAR.date >= first) & (YEAR.date <= last)])
    if real_time:
        real = case["forecasts"]
        case |= {"actuals": five_minute_actuals(real), "forecasts": made_up_forecasts(real)}
    out.mkdir(parents=True)
    for name, table in case.items():
        table.to_csv(out / f"{name}.csv", index=False, float_format="%.8g")
    design, outages = ("nyiso", "surprise") if real_time else ("day-ahead", "known")
    settings = SETTINGS.format(start=start, days=days, design=design, outages=outages)
    if real_time:  # Without it, nothing in a load pocket is kept in hand for forecast errors.
        settings += "".join(LOCAL_RESERVE.format(zone=zone) for zone in "JK")
    (out / "case.toml").write_text(settings, encoding="utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with genParamAll_2019.csv and the rest")
    parser.add_argument("out", type=Path, help="a new folder for the case")
    parser.add_argument("--start", type=date.fromisoformat, default=date(2019, 1, 1))
    parser.add_argument("--days", type=int, default=1)
    parser.add_argument("--real-time", action="store_true", help="with made-up forecasts")
    given = parser.parse_args()
    write_case(given.data, given.out, given.start, given.days, given.real_time)
    print(mss.read_case(given.out))
