"""Random small markets, each from a seed: every feature may meet every other."""

from dataclasses import replace
from datetime import UTC, date, datetime, time, timedelta
from random import Random
from zoneinfo import ZoneInfo

import numpy as np

from mss.formats import with_options
from mss.market.design import Design, Process
from tests.markets import START, market

PRESETS = ["day-ahead", "on-update", "hourly", "caiso", "ercot", "iso-ne", "miso", "nyiso", "pjm"]
CLASSES = ["fast", "short", "medium", "long"]
RULES = ["aic", "aic-all", "elmp", "chp"]
ONTARIO = [f"ontario-{name}" for name in ("12x", "1x", "mio", "modified-mio", "high-slice")]


class Draw(Random):
    def chance(self, probability):
        return self.random() < probability

    def maybe(self, probability, *values):
        return self.choice(values) if self.chance(probability) else None


def random_market(seed, conduct=False, days=None):
    """With `conduct`, agents also revise offers, schedule themselves and miss instructions."""
    draw = Draw(seed)
    # A market that crosses midnight has long steps, so that it stays quick.
    long = draw.chance(0.2) or bool(days)
    hours = draw.choice([26, 28]) if long else draw.randint(2, 3)
    hours += 24 * (days - 2) if days else 0
    design = _design(draw, long)
    dispatch = design.processes[-1] if isinstance(design, Design) else None
    looks_ahead = design not in ("day-ahead", "ercot", "miso")
    one_at_a_time = design != "day-ahead"
    if dispatch:
        looks_ahead = dispatch.look_ahead_minutes >= 2 * dispatch.every_minutes
        one_at_a_time = dispatch.every_minutes == dispatch.step_minutes

    settings = {"start": START, "days": days or -(-hours // 25), "value_of_lost_load": 2000}
    if long and draw.chance(0.4):
        day = draw.choice([date(2026, 3, 8), date(2026, 11, 1)])
        settings |= {"start": day, "timezone": "America/Toronto"}
    elif draw.chance(0.1):
        settings["timezone"] = "Asia/Kathmandu"
    zone = ZoneInfo(settings.get("timezone", "UTC"))
    midnight = datetime.combine(settings["start"], time(0), zone).astimezone(UTC)

    def at(minutes):
        return (midnight + timedelta(minutes=minutes)).isoformat()

    tables = _network(draw)
    buses = [bus["name"] for bus in tables["buses"]] or ["system"]
    tables |= _agents(draw, buses, long)
    tables["outages"] = _outages(draw, tables["units"], hours, at)
    settings["reserve"] = _reserves(draw, tables, looks_ahead)
    peak_mw = {load["name"]: draw.uniform(40, 140) for load in tables["loads"]}
    peak_mw |= {plant["name"]: draw.uniform(20, 90) for plant in tables["renewables"]}
    peak_mw |= {p["name"]: 15 for p in settings["reserve"] if "requirement" not in p}
    peak_mw |= {f"{plant['name']}:min": 0.3 for plant in tables["renewables"] if draw.chance(0.2)}
    series = {
        name: [round(mw * draw.uniform(0.3, 1), 1) for _ in range(hours)]
        for name, mw in peak_mw.items()
    }

    def with_errors(per_hour=1):
        size = draw.choice([0.05, 0.3, 0.9])
        return {
            name: [
                round(mw * (1 + draw.uniform(-size, size)), 2)
                for mw in series[name]
                for _ in range(per_hour)
            ]
            for name in draw.sample(sorted(series), draw.randint(1, len(series)))
        }

    issues = draw.sample(range(-120, 60 * hours, 10), draw.randint(0, 3))
    updates = [(at(minutes), with_errors()) for minutes in issues]
    actuals = None
    if draw.chance(0.6):
        minutes = draw.choice([60] if long else [5, 15, 30, 60])
        actuals = with_errors(60 // minutes) | {"minutes": minutes}
        if draw.chance(0.4):
            settings["derived_forecasts"] = {
                "update_every_minutes": draw.choice([240, 420] if long else [30, 60]),
                "update_delay_minutes": draw.choice([0, 20]),
            }
    design = _with_real_time(Draw(f"real time {seed}"), design, settings, tables, series)
    if conduct:
        own = Draw(f"conduct {seed}")
        _revise_offers(own, tables, hours, at)
        actuals = _with_meters(own, tables["units"], actuals, hours)
        _schedule_themselves(own, tables, series, updates)
    case = market(series, updates=updates, actuals=actuals, settings=settings, **tables)
    case = with_options(case, design=design, **_options(draw, long, looks_ahead, one_at_a_time))
    if not conduct:
        return case
    settling = [each.name for each in case.design.processes if each.settles_minutes != 0]
    return with_options(
        case,
        uplift_allocation=own.choice(["deviations", "two-tier", "two-tier", "load"]),
        systems={"some": own.sample(settling, own.randint(0, len(settling)))},
    )


def below_zero(case, seed):
    """The same market, in which some loads, renewables and meters go negative."""
    draw = Draw(f"below zero {seed}")
    drop_mw = {load.name: draw.choice([0, 40, 70, 120]) for load in case.loads}
    idle_mw = {each.name: -draw.choice([0.3, 0.3, 8]) for each in (*case.renewables, *case.units)}

    def lowered(series, idling):
        mw = series.mw.copy()
        for name, column in zip(series.columns, mw.T, strict=True):
            column -= drop_mw.get(name, 0)
            if name in idling:
                idle = np.array([draw.chance(0.3) for _ in column]) & ~np.isnan(column)
                column[idle | (column == 0)] = idle_mw[name]
        return replace(series, mw=mw)

    return replace(
        case,
        forecasts=lowered(case.forecasts, [plant.name for plant in case.renewables]),
        actuals=case.actuals and lowered(case.actuals, idle_mw),
    )


def with_gates_and_owners(case, seed):
    """The same market, in which gates close early and companies net their deviations."""
    draw = Draw(f"gates and owners {seed}")
    first, *later = case.design.processes
    if draw.chance(0.3):
        first = first.model_copy(update={"lead_minutes": draw.choice([400, 900])})
    commitments = [each for each in later if each.kind == "commitment"]
    if not commitments or draw.chance(0.2):
        commitments.append(
            Process(name="gate", kind="commitment", step_minutes=60, lead_minutes=60)
        )
        if case.days > 1:
            commitments[-1] = commitments[-1].model_copy(update={"look_ahead_minutes": 120})
    for index in draw.sample(range(len(commitments)), draw.randint(1, len(commitments))):
        lead = {"lead_minutes": draw.choice([0, 10, 30, 60, 60, 75, 150])}
        commitments[index] = commitments[index].model_copy(update=lead)
    processes = first, *commitments, *(each for each in later if each.kind == "dispatch")
    owned = {
        table: tuple(
            agent.model_copy(update={"owner": draw.maybe(0.85, "P", "P", "Q")})
            for agent in getattr(case, table)
        )
        for table in case.agent_tables()
    }
    design = case.design.model_copy(update={"processes": processes})
    return with_options(replace(case, **owned), design=design, netting="owner")


def _revise_offers(draw, tables, hours, at):
    for number in range(draw.choice([0, 2, 5])):
        kind = draw.choice(["units", "units", "units", "renewables", "loads"])
        # A bid for all of LOAD would hide scarcity.
        if not (agents := [each for each in tables[kind] if each["name"] != "LOAD"]):
            continue
        agent, start = draw.choice(agents), draw.randrange(0, 60 * hours, draw.choice([60, 60, 15]))
        known_at = at(start - draw.choice([0, 60, 180, 3000]) - number)
        times = {"start": at(start), "end": draw.maybe(0.8, at(start + 60), at(start + 180))}
        offer = {"agent": agent["name"], "known_at": known_at, **times}
        price = draw.choice([-8, 15, 28, 45, 120])
        if any(
            o["agent"] == agent["name"] and o.get("known_at") == known_at for o in tables["offers"]
        ):
            continue
        if kind == "units" and draw.chance(0.5):
            tables["offers"].append(
                offer | {"up_to_mw": agent["pmax_mw"] * 0.8, "price": price - 6}
            )
        tables["offers"].append(offer | {"price": price})
    if draw.chance(0.4):
        starts = [0, *draw.sample(range(60, 60 * hours, 60), 1)]
        tables["fuel_prices"] = [
            {"fuel": "gas", "start": at(start), "price": draw.choice([1, 2, 5])}
            | {"known_at": at(start - 50) if start else None}
            for start in starts
        ]
        for unit in draw.sample(tables["units"], draw.randint(1, len(tables["units"]))):
            unit |= {"fuel": "gas", "no_load_mmbtu_per_h": 20}
            unit["heat_rate_mmbtu_per_mwh"] = 7 * ("variable_cost" in unit)
            unit["startup_mmbtu"] = 50 * ("startup_cost" in unit)


def _with_meters(draw, units, actuals, hours):
    if draw.chance(0.5):
        return actuals
    actuals = actuals or {"minutes": 60}
    for unit in draw.sample(units, min(len(units), draw.randint(1, 2))):
        shares = (
            draw.maybe(0.4, 0, 0.2, 0.6, 1.05) for _ in range(hours * 60 // actuals["minutes"])
        )
        actuals[unit["name"]] = [share and share * unit["pmax_mw"] for share in shares]
    return actuals


def _schedule_themselves(draw, tables, series, updates):
    def stated(name, *choices):
        for columns in (series, *(columns for _, columns in updates)):
            if draw.chance(0.6):
                columns[name] = [draw.maybe(0.6, *choices) for _ in series["LOAD"]]

    if len(tables["units"]) > 1 and draw.chance(0.3):
        unit = draw.choice(tables["units"])
        unit["self_schedule_mw"] = draw.choice([0, 40])
        stated(unit["name"], 0, 40, unit["pmax_mw"])
    for load in tables["loads"][1:]:
        load["min_mw"] = draw.choice([0, 15, 500])
        stated("BIDDER:min", 0, 1)


def _with_real_time(draw, design, settings, tables, series):
    """Trajectories, demand curves, offline reserve, headroom and an operator who steps in."""
    if draw.chance(0.3):
        return design
    for unit in tables["units"]:
        unit |= {key: draw.maybe(0.2, 0, 0.2, 1.5) for key in ("startup_h", "shutdown_h")}
    if "derived_forecasts" in settings:
        for plant in tables["renewables"]:
            plant["output_half_life_h"] = draw.maybe(0.6, 0.5, 2)
    products = settings["reserve"]
    for name, fields in {
        "standby": {"offline": True, "response_minutes": draw.choice([10, 30, 90])},
        "ahead": {"headroom": True, "offline": draw.chance(0.7)},
        "early": {"released": True, "direction": draw.choice(["up", "down"])},
    }.items():
        if draw.chance(0.35):
            products.append({"name": name, **fields})
            series[name] = [draw.randint(0, 30) for _ in series["LOAD"]]
    for product in products:
        if draw.chance(0.4):
            product["shortfall_steps"] = draw.choice(["20%:30; 50%:110", "3:55"])
    if not isinstance(design, Design):
        return design
    flags = {
        "commitment": ("delays_stops", "anticipates", "secures_load"),
        "dispatch": ["postures"],
    }
    processes = (
        each.model_copy(update={flag: draw.chance(0.5) for flag in flags.get(each.kind, ())})
        for each in design.processes
    )
    return Design(name="random", processes=tuple(processes), headroom=draw.chance(0.3))


def _options(draw, long, looks_ahead, one_at_a_time):
    rules = RULES[: 2 if long else 4] + ONTARIO * one_at_a_time
    pricing = draw.maybe(0.25, *rules)
    return {
        "pricing": pricing,
        "polish": pricing in RULES[:2] and draw.chance(0.3),
        "notice_rule": draw.choice(["starts", "status"]),
        "cost_basis": draw.choice(["delivered", "incremental"]),
        "day_ahead_hours": draw.choice([24, 28, 36]),
        "renewable_mode": draw.maybe(0.15 * looks_ahead, "regulated"),
        "cap_margin_pct": 10,
        "gap": 0.3 if long else draw.choice([0, 0.01]),
    }


def _design(draw, long):
    if draw.chance(0.35):
        return draw.choice(PRESETS[:2] if long else PRESETS)
    step = draw.choice([30, 60] if long else [5, 10, 15, 15, 30])
    coarser = [minutes for minutes in (10, 15, 20, 30, 60) if minutes % step == 0]
    first = 60 if long else draw.choice(coarser[-2:])
    processes = [Process(name="day-ahead", kind="day-ahead", step_minutes=first)]
    for number in range(draw.randint(0, 2)):
        minutes = draw.choice(coarser)
        every = draw.maybe(0.7, *([330, 460] if long else [20, 30, 60]))
        process = Process(
            name=f"commitment-{number}",
            kind="commitment",
            step_minutes=minutes,
            every_minutes=every,
            on_update=not every or draw.chance(0.3),
            look_ahead_minutes=draw.maybe(0.7, minutes, 2 * minutes, 5 * minutes),
            settles_minutes=draw.maybe(0.5, 0, minutes),
            commits=draw.sample(CLASSES, draw.randint(1, 4)),
            pooled=draw.chance(0.5),
        )
        processes.append(process)
    every = step * draw.choice([4, 6] if long else [1, 1, 2])
    last = Process(
        name="dispatch",
        kind="dispatch",
        step_minutes=step,
        every_minutes=every,
        look_ahead_minutes=every * draw.choice([1, 2, 3]),
    )
    return Design(name="random", processes=(*processes, last))


def _network(draw):
    if draw.chance(0.5):
        return {"buses": []}
    buses = [{"name": name, "zone": "north" if name < "C" else "south"} for name in "ABC"]
    lines, links = [], []
    for one, other in ("AB", "BC", "CA"):
        line = {"name": one + other, "from_bus": one, "to_bus": other}
        line["limit_mw"] = draw.maybe(0.8, 10, 30, 60)
        if draw.chance(0.7):
            lines.append(line | {"reactance": draw.choice([0.1, 0.25])})
        elif draw.chance(0.6):
            links.append(line)
    return {"buses": buses, "lines": lines, "links": links}


def _agents(draw, buses, long):
    tables = {"units": [], "offers": [], "start_costs": []}
    for name in (f"G{number}" for number in range(draw.randint(1, 4))):
        pmax, pmin = draw.choice([40, 80, 120]), draw.choice([0, 10, 30, 40])
        status_h = draw.maybe(0.7, -8, -0.5, 0.25, 6)
        durations_h = [0, 0.25, 1, 1.5, 3] + [7, 14] * long
        unit = {
            "name": name,
            "pmax_mw": pmax,
            "pmin_mw": pmin,
            "no_load_cost": draw.choice([0, 50, 300]),
            "shutdown_cost": draw.maybe(0.3, 40),
            "must_run": draw.chance(0.1),
            "initial_status_h": status_h,
            "initial_mw": draw.maybe(0.7 * ((status_h or 0) > 0), pmin, pmax),
            "start_class": draw.maybe(0.3, *CLASSES),
        }
        unit |= {key: draw.choice(durations_h) for key in ("min_up_h", "min_down_h", "notice_h")}
        unit |= {
            f"ramp_{way}_mw_per_h": draw.maybe(0.7, 0, 12, 45, 45, 120) for way in ("up", "down")
        }
        for edge in ("startup", "shutdown"):
            unit[f"{edge}_limit_mw"] = draw.maybe(0.6, pmin, pmin + 15)
        price, cost = draw.choice([-5, 10, 20, 20, 35, 80]), draw.choice([0, 100, 900])
        if draw.chance(0.3):
            steps = ((pmax / 2, price), (pmax, price + 7))
            tables["offers"] += [{"agent": name, "up_to_mw": mw, "price": p} for mw, p in steps]
        else:
            unit["variable_cost"] = price
        if draw.chance(0.3):
            tiers = ((0, cost), (2, cost + 250))
            tables["start_costs"] += [{"agent": name, "offline_h": h, "cost": c} for h, c in tiers]
        else:
            unit["startup_cost"] = cost
        tables["units"].append(unit)
    battery = {
        "name": "STORE",
        "capacity_mwh": draw.choice([10, 60]),
        "discharge_mw": 20,
        "charge_mw": draw.maybe(0.5, 12),
        "charge_efficiency": draw.choice([1, 0.9]),
        "discharge_efficiency": draw.choice([1, 0.8]),
        "initial_mwh": draw.choice([0, 8]),
        "variable_cost": draw.choice([0, 3]),
    }
    tables["storage"] = [battery] * draw.chance(0.4)
    tables["renewables"] = [
        {"name": f"R{number}", "offer": draw.choice([0, 0, -15]), "must_take": draw.chance(0.2)}
        for number in range(draw.randint(0, 2))
    ]
    bidder = {"name": "BIDDER", "bid": draw.choice([21, 60])}
    tables["loads"] = [{"name": "LOAD"}] + [bidder] * draw.chance(0.3)
    for kind in ("units", "storage", "renewables", "loads"):
        for agent in tables[kind]:
            agent["bus"] = draw.choice(buses)
    return tables


def _outages(draw, units, hours, at):
    outages = []
    for _ in range(draw.choice([0, 1, 1, 3])):
        unit, start = draw.choice(units), draw.randrange(0, 60 * hours, 5)
        outages.append(
            {
                "agent": unit["name"],
                "start": at(start),
                "end": draw.maybe(0.7, *(at(start + minutes) for minutes in (10, 45, 200))),
                "available_mw": draw.choice([0, 0, 20, 35]),
                "known_at": draw.maybe(0.8, at(start), at(start - 35)),
            }
        )
    return outages


def _reserves(draw, tables, looks_ahead):
    products = []
    if draw.chance(0.5):
        products.append({"name": "spin", "uses_ramp": draw.chance(0.5), "shortfall_price": 300})
        if draw.chance(0.5):
            nested = {"name": "quick", "response_minutes": 10, "counts_toward": ["spin"]}
            products.append(nested | ({"zone": "north"} if tables["buses"] else {}))
        if draw.chance(0.4):
            products.append({"name": "down", "direction": "down", "response_minutes": 20})
    if looks_ahead and draw.chance(0.2):
        ramp = {"name": "flex", "flexible_ramp": True, "settled": draw.chance(0.7)}
        ramp["direction"] = draw.choice(["up", "down"])
        products.append(ramp | ({"requirement": "history"} if draw.chance(0.3) else {}))
    tables["reserve_offers"] = [
        {
            "agent": agent["name"],
            "product": product["name"],
            "price": draw.choice([0, 4]),
            "max_mw": draw.maybe(0.5, 6),
        }
        for product in products
        if "zone" not in product and draw.chance(0.5)
        for agent in tables["units"] + tables["storage"]
        if draw.chance(0.8)
    ]
    return products
