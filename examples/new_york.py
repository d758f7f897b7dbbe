"""Write a case of New York's market for any span of 2019, from NYgrid's data.

The folder new-york has the tables that the data lacks, and NOTES.md there lists every assumption.
"""

import argparse
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator
from scipy.signal import lfilter

import mss

GAS_DISCOUNT = pd.Series({"NG_A2E": 1.6, "NG_F2I": 1.15, "NG_J": 1.15, "NG_K": 1.15})  # $/MMBtu
AVAILABLE_BY_MONTH = [1, 1, 0.85, 0.85, 0.85, 0.9, 0.9, 0.9, 0.9, 0.85, 0.85, 1]
DUCT_FIRING_SHARE, DUCT_HEAT_RATE = 0.25, 10
CENTRAL_EAST_MARGIN_MW, MOSES_SOUTH_SHARE = 500, 0.72
LOCAL_STEAM_MW = pd.Series({"N.Y.C.": 180, "LONGIL": 90})

COGENERATORS = "Brooklyn Navy Yard|East River [12]|Nassau Energy|KIAC"
CO2_T_PER_MMBTU = {"NG": 0.053, "FO": 0.075, "co": 0.095}
YEAR = pd.date_range("2019-01-01", "2019-12-31 23:00", freq="h", tz="America/New_York")
OURS = Path(__file__).with_name("new-york")
BUSES = pd.read_csv(OURS / "buses.csv", index_col="zone")["name"]


def thermal_units(data: Path) -> pd.DataFrame:
    fits = pd.read_csv(data / "genParamAll_2019.csv", index_col="NYISOName").rename_axis("name")
    fits = fits[~fits.index.str.contains("(RET", regex=False)]
    typical = pd.read_csv(OURS / "technologies.csv", index_col="technology")
    technology = fits.UnitType.where(fits.UnitType.isin(typical.index), "Peaker")
    units = typical.loc[technology].reset_index().set_axis(fits.index)
    pmax_mw = fits.maxPower.copy()
    full_load_mmbtu = fits.HeatRateLM_1 * pmax_mw + fits.HeatRateLM_0
    pmax_mw[["Astoria 3", "Astoria 5"]] /= 2
    pmax_mw["Bethlehem Energy Center"] *= 1.45
    unfitted = (fits.HeatRateLM_R2 == 0) & (technology == "Combined Cycle")
    full_load_mmbtu = full_load_mmbtu.mask(unfitted, 9.5 * pmax_mw)
    no_load_mmbtu = fits.HeatRateLM_0.clip(0, 0.2 * full_load_mmbtu)

    gas = fits.Zone.map(lambda z: "NG_A2E" if z <= "E" else "NG_F2I" if z <= "I" else f"NG_{z}")
    oil = "FO" + fits.FuelType.map({"Fuel Oil 6": "6"}).fillna("2")
    oil += np.where(fits.Zone <= "F", "_UPNY", "_DSNY")
    dual_fuel = (technology == "Steam Turbine") & (fits.Zone >= "G")
    fuel = gas.where((fits.FuelType == "Natural Gas") | dual_fuel, oil)
    fuel = fuel.mask(fits.FuelType == "Coal", "coal_NY")
    ramp_mw_per_h = np.maximum(fits.maxRamp60, units.pop("ramp_share_per_h") * pmax_mw)
    pmin_mw = fits.minPower.clip(units.pop("pmin_share") * pmax_mw, 0.7 * pmax_mw)
    units["startup_cost"] = units.pop("start_cost_per_mw") * pmax_mw
    return units.assign(
        bus=fits.Zone.map(BUSES),
        pmax_mw=pmax_mw,
        pmin_mw=pmin_mw,
        fuel=fuel,
        heat_rate_mmbtu_per_mwh=(full_load_mmbtu - no_load_mmbtu) / pmax_mw,
        no_load_mmbtu_per_h=no_load_mmbtu,
        emission_t_per_mwh=fuel.str[:2].map(CO2_T_PER_MMBTU) * full_load_mmbtu / pmax_mw,
        ramp_up_mw_per_h=ramp_mw_per_h,
        ramp_down_mw_per_h=ramp_mw_per_h,
        self_schedule_mw=(0.7 * pmax_mw).where(fits.index.str.contains(COGENERATORS)),
    )


def duct_firing(units: pd.DataFrame) -> pd.DataFrame:
    own = units[(units.technology == "Combined Cycle") & units.self_schedule_mw.isna()]
    rate = own.heat_rate_mmbtu_per_mwh
    top = pd.DataFrame({"up_to_mw": own.pmax_mw, "price": own.variable_cost, rate.name: rate})
    base = top.assign(up_to_mw=(1 - DUCT_FIRING_SHARE) * own.pmax_mw)
    top[rate.name] = rate.clip(lower=DUCT_HEAT_RATE)
    return pd.concat([base, top]).reset_index(names="agent")


def spans(by_hour: pd.Series) -> pd.DataFrame:
    """A row for each run of equal figures."""
    changes = by_hour[by_hour.diff() != 0].rename_axis("start").reset_index()
    return changes.assign(end=changes.start.shift(-1))


def tables(data: Path, hours: pd.DatetimeIndex) -> dict[str, pd.DataFrame]:
    """The case's tables, with what really happened as its forecasts."""

    def read(file: str, columns: str = "", values: str = "") -> pd.DataFrame:
        rows = pd.read_csv(data / file, index_col="TimeStamp", parse_dates=True)
        rows = rows.pivot(columns=columns, values=values) if columns else rows
        return rows.reindex(hours.tz_localize(None), method="ffill").set_axis(hours)

    ours = ("buses", "lines", "storage", "units", "constraints")
    case = {name: pd.read_csv(OURS / f"{name}.csv") for name in ours}
    load = 0.985 * read("load.csv.gz", "ZoneName", "Load")
    case["loads"] = pd.DataFrame({"name": load.columns + " load", "bus": load.columns})
    nuclear = read("nuclearGenDaily_2019.csv").filter(like="Gen")
    series = {**load.add_suffix(" load"), **nuclear.rename(columns=lambda name: name[:-3])}

    mix = read("fuel_mix.csv.gz", "FuelCategory", "GenMW")
    monthly = read("hydroGenMonthly_2019.csv").div(24 * hours.days_in_month, axis=0)
    rest_mw = mix.Hydro.groupby(hours.date).transform("mean") - monthly.stlGen
    niagara_mw = np.minimum(monthly.rmnGen, rest_mw)
    sites = pd.read_csv(data / "RenewableGen.csv").groupby("Zone").sum()
    plants = []
    for technology, mw, sizes in (
        ("wind", mix.Wind, sites["Pg Wind Cap"].drop("K")),
        ("biomass", mix["Other Renewables"], sites["Pg Other Cap"]),
        ("St. Lawrence", monthly.stlGen, pd.Series({"D": 1})),
        ("hydro", rest_mw - niagara_mw, sites["Pg Hydro Cap"].drop(["A", "D"])),
    ):
        for zone, share in (sizes[sizes > 0] / sizes.sum()).items():
            series[name := f"{BUSES[zone]} {technology}"] = mw * share
            plants.append({"name": name, "bus": BUSES[zone], "technology": technology})
    case["renewables"] = pd.DataFrame(plants)

    ties = pd.read_csv(OURS / "ties.csv").assign(name=lambda ties: ties.tie + " at " + ties.bus)
    flows = read("interface_flows.csv.gz", "InterfaceName", "FlowMWH")
    net_mw = flows["SCH - " + ties.tie].set_axis(ties.name, axis=1) * ties.share.to_numpy()
    series |= {**net_mw.clip(0).add_suffix(" in"), **(-net_mw).clip(0).add_suffix(" out")}
    case["imports"] = ties[["name", "bus", "price"]].assign(name=ties.name + " in")
    case["exports"] = ties[["name", "bus"]].assign(name=ties.name + " out")
    case["forecasts"] = pd.DataFrame(series).reset_index(names="interval_start")

    units = thermal_units(data)
    case["offers"] = duct_firing(units)
    units.loc[case["offers"].agent, ["variable_cost", "heat_rate_mmbtu_per_mwh"]] = np.nan
    case["units"] = pd.concat([units.reset_index(), case["units"]])
    share = pd.Series(np.take(AVAILABLE_BY_MONTH, hours.month - 1), hours, name="share")
    derates = spans(share).query("share < 1").merge(units.pmax_mw.reset_index(), how="cross")
    derates["available_mw"] = derates.pop("share") * derates.pop("pmax_mw")
    case["outages"] = derates.rename(columns={"name": "agent"})
    fuel = pd.read_csv(data / "fuelPriceWeekly_2019.csv", index_col=0, parse_dates=True)
    fuel[GAS_DISCOUNT.index] -= GAS_DISCOUNT
    fuel = fuel[units.fuel.unique()].stack().rename_axis(["start", "fuel"])
    case["fuel_prices"] = fuel.reset_index(name="price")

    limits = read("interface_flows.csv.gz", "InterfaceName", "PositiveLimitMWH")
    limits["CENTRAL EAST - VC"] -= CENTRAL_EAST_MARGIN_MW
    limits["MOSES SOUTH"] *= MOSES_SOUTH_SHARE
    limits["Niagara water"] = niagara_mw.groupby(hours.date).transform("sum")
    varying = case["constraints"].query("name in @limits.columns").drop_duplicates("name")
    timed = [
        spans(limits[name].round().rename("limit")).assign(name=name, per=per)
        for name, per in zip(varying.name, varying.per, strict=True)
    ]
    steam = units.bus[units.bus.isin(LOCAL_STEAM_MW.index) & (units.technology == "Steam Turbine")]
    floors = {"member": steam.index, "weight": -1, "limit": -steam.map(LOCAL_STEAM_MW)}
    floors = pd.DataFrame({"name": steam + " steam", **floors})
    case["constraints"] = pd.concat([case["constraints"], floors, *timed])
    return case


def made_up_forecasts(real: pd.DataFrame) -> pd.DataFrame:
    """An hour's error is the same in any span."""
    forecasts, hour = real.copy(), YEAR.get_indexer(real.interval_start)
    for seed, (ending, error_sd) in enumerate({" load": 0.02, " wind": 0.25}.items()):
        shocks = np.random.RandomState(seed).normal(0, error_sd * (1 - 0.9**2) ** 0.5, len(YEAR))
        error = lfilter([1], [1, -0.9], shocks)[hour]
        forecasts[real.filter(like=ending).columns] *= 1 + error[:, None].clip(-1)
    return forecasts


def five_minute_actuals(real: pd.DataFrame) -> pd.DataFrame:
    """On a curve through the hours' middles, so that no error comes as a jump."""
    mw = real.set_index("interval_start").filter(regex=" (load|wind)$")
    starts = pd.date_range(mw.index[0], periods=12 * len(mw), freq="5min", name=mw.index.name)
    hours = ((np.arange(len(starts)) + 0.5) / 12 - 0.5).clip(0, len(mw) - 1)
    smooth_mw = PchipInterpolator(np.arange(len(mw)), mw)(hours).clip(0)
    return pd.DataFrame(smooth_mw, starts, mw.columns).reset_index()


def write_case(data: Path, out: Path, start: date, days: int, real_time: bool) -> None:
    # A week before gives past errors, and a day after gives look-ahead.
    first, last = start - timedelta(7 * real_time), start + timedelta(days)
    case = tables(data, YEAR[(YEAR.date >= first) & (YEAR.date <= last)])
    ours = {file.name: file.read_text("utf-8") for file in OURS.iterdir()}
    design, outages = ("nyiso", "surprise") if real_time else ("day-ahead", "known")
    settings = ours["case.toml"].format(start=start, days=days, design=design, outages=outages)
    notes = ours["NOTES.md"]
    if real_time:
        real = case["forecasts"]
        case |= {"actuals": five_minute_actuals(real), "forecasts": made_up_forecasts(real)}
        settings += "".join(ours["local-reserve.toml"].format(zone=zone) for zone in "JK")
        notes += ours["NOTES-real-time.md"]
    out.mkdir(parents=True, exist_ok=True)
    for name, table in case.items():
        table.to_csv(out / f"{name}.csv", index=False, float_format="%.8g")
    (out / "case.toml").write_text(settings, "utf-8")
    (out / "NOTES.md").write_text(notes, "utf-8")
    print(notes)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with genParamAll_2019.csv and the rest")
    parser.add_argument("out", type=Path, help="a new folder for the case")
    parser.add_argument("--start", type=date.fromisoformat, default="2019-01-01", metavar="DATE")
    parser.add_argument("--days", type=int, default=1)
    parser.add_argument("--real-time", action="store_true", help="nyiso, with made-up forecasts")
    given = parser.parse_args()
    if given.start.year != 2019 or not 0 < given.days <= (date(2020, 1, 1) - given.start).days:
        parser.error("the data covers 2019, so --start and --days must give days of that year")
    if given.out.exists() and (given.out.is_file() or any(given.out.iterdir())):
        parser.error(f"{given.out} already exists. Remove it, or name a new folder")
    try:
        write_case(given.data, given.out, given.start, given.days, given.real_time)
        mss.read_case(given.out)
    except (OSError, mss.MssError) as error:
        parser.error(str(error))
