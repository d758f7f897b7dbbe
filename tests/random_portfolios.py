"""Seeded random portfolios with published prices, which mix every feature that they can have."""

from dataclasses import replace
from datetime import date, time, timedelta
from itertools import pairwise

import numpy as np

from mss.audit.published.gates import UNTRADED, timetables
from mss.market.case import Case
from mss.market.clock import ALWAYS, local_minute
from mss.market.design import Design, Process
from mss.market.resources import Load, OfferStep, Outage, Renewable, Storage, TimedOffer, Unit
from mss.market.series import Series
from mss.market.settings import DerivedForecasts, MarketSettings, SettlementSystem
from mss.market.transmission import Bus

DAYS = (
    ("UTC", date(2026, 6, 1)),
    ("America/Chicago", date(2026, 3, 8)),  # 23 hours
    ("Europe/London", date(2026, 10, 25)),  # 25 hours
    ("Europe/Berlin", date(2026, 3, 29)),
    ("Asia/Kolkata", date(2026, 6, 1)),
    ("Australia/Adelaide", date(2026, 4, 5)),
    ("Australia/Lord_Howe", date(2026, 10, 4)),  # 23.5 hours
)


def random_portfolio(seed):
    """Designs are drawn until one has an order of markets that mss accepts."""
    draws = _Draws(seed)
    while not all(map(_is_in_order, _days(case := draws.case()))):
        pass
    awards = {name: _where_traded(case, name, own) for name, own in case.awards.items()}
    return replace(case, awards=awards)


def _days(case):
    return [timetables(case, day, {}) for day in case.trading_days()]


def _is_in_order(day):
    """No market has holes, and none closes sooner than the one before it or has longer steps."""
    finest, forward = day[-1].grid, day[:-1]
    gates = np.array([each.gates_on(finest) for each in forward])
    steps = [each.grid.step_minutes for each in day]
    return (
        all((each.gates_on(each.traded) != UNTRADED).all() for each in forward)
        and ((gates == np.maximum.accumulate(gates)) | (gates == UNTRADED)).all()
        and not any(earlier % later for earlier, later in pairwise(steps))
    )


def _where_traded(case, process, awards):
    traded = np.zeros(len(awards.start), dtype=bool)
    for grid in (
        each.traded for day in _days(case) for each in day if each.process.name == process
    ):
        traded |= (awards.start >= grid.start) & (awards.start + awards.minutes <= grid.end)
    return replace(awards, mw=np.where(traded[:, None], awards.mw, np.nan))


class _Draws:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.timezone, day = self.pick(*DAYS)
        self.days = self.pick(1, 1, 2, 3)
        self.start = day - timedelta(int(self.rng.integers(self.days)))
        self.first = local_minute(self.start, self.timezone)
        self.end = local_minute(self.start + timedelta(self.days), self.timezone)
        self.intraday = self.pick(0, 1, 1, 2, 2, 3)
        self.derives = self.rng.random() < 0.15
        self.gap_share = self.pick(0, 0, 0.003, 0.03)

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def some(self, items, share=0.5):
        return [item for item in items if self.rng.random() < share]

    def instant(self):
        return int(self.rng.integers(self.first - 900, self.end)) // 5 * 5

    def case(self):
        tables, processes = self.agents(), self.processes()
        agents = [agent for table in tables.values() for agent in table]
        names, buses = [each.name for each in agents], sorted({each.bus for each in agents})
        awards = {each.name: self.awards(names) for each in self.some(processes[:-1])}
        systems = [
            SettlementSystem(name=name, settles=self.some(each.name for each in processes))
            for name in self.some(("own", "another"))
        ]
        market = MarketSettings(
            netting=self.pick("agent", "owner"),
            deviation_charge=self.pick(0, 1.37, 12),
            synthetic_forecasts=self.derives and self.pick(False, True),
            gaps="leave-out" if self.gap_share else "refuse",
            day_ahead_at=self.pick(None, time(9), time(10, 30)),
        )
        return Case(
            name="random",
            start=self.start,
            days=self.days,
            timezone=self.timezone,
            design=Design(name="random", processes=processes),
            market=market,
            buses=tuple(Bus(name=bus) for bus in buses),
            outages=tuple(map(self.outage, self.some(2 * [a for a in agents if a.sign > 0], 0.25))),
            offers=tuple(map(self.offer, self.some(2 * (tables["renewables"] + tables["loads"])))),
            systems=tuple(systems),
            derived_forecasts=DerivedForecasts() if self.derives else None,
            forecasts=self.forecasts(tables),
            actuals=_series(names, self.rows(names, self.pick(5, 15, 30, 60), -5, 100)),
            prices={each.name: self.prices(each, buses) for each in processes},
            awards=awards,
            **tables,
        )

    def agents(self):
        def each(prefix, *counts):
            for number in range(self.pick(*counts)):
                bus, owner = (
                    self.pick("north", "south", "hub"),
                    self.pick("Acme", "Acme", "Bolt", None),
                )
                yield {"name": f"{prefix}{number}", "bus": bus, "owner": owner}

        def plant(own):
            return Renewable(
                offer=self.pick(0, 0, -20, 25),
                must_take=self.pick(False, False, True),
                capacity_mw=self.pick(None, 100),
                forecast_skill=self.pick(0, 0, 0, 0.4, 1, -1),
                forecast_bias_pct=self.pick(0, 0, 0, 30, -15),
                update_delay_minutes=self.pick(None, 20, 90) if self.derives else None,
                **own,
            )

        return {
            "renewables": tuple(map(plant, each("W", 1, 2, 3))),
            "loads": tuple(
                Load(bid=self.pick(None, 50), min_mw=self.pick(0, 30), **own)
                for own in each("L", 0, 1, 2)
            ),
            "units": tuple(
                Unit(pmax_mw=100, self_schedule_mw=self.pick(None, 60), **own)
                for own in each("G", 0, 1)
            ),
            "storage": tuple(
                Storage(capacity_mwh=200, discharge_mw=100, **own) for own in each("B", 0, 1)
            ),
        }

    def processes(self):
        def lead():
            return self.pick(None, 0, 5, 45, 60, 180)

        schedules = {
            "rolling": {"lead_minutes": self.pick(0, 5, 30, 60, 75, 600)},
            "regular": {"every_minutes": self.pick(30, 60, 90, 240), "lead_minutes": lead()},
            "auction": {
                "at": self.pick((time(2, 30),), (time(1), time(14, 10))),
                "lead_minutes": lead(),
            },
            "evening": {"at": (time(15), time(22)), "day_before": True, "lead_minutes": lead()},
            "on-news": {"on_update": True, "lead_minutes": lead()},
        }
        if self.derives:  # The audit would need the stored gates to tell the order of markets.
            del schedules["on-news"]
        intraday = []
        for name in self.rng.permutation([*schedules])[: self.intraday].tolist():
            window = self.pick({}, {}, {}, {"settles_minutes": 120}, {"look_ahead_minutes": 240})
            step = self.pick(None, None, 30, 60)
            own = schedules[name] | (window if name != "rolling" else {})
            intraday.append(Process(name=name, kind="commitment", step_minutes=step, **own))
        return (
            Process(name="day-ahead", kind="day-ahead", step_minutes=self.pick(None, None, 60)),
            *intraday,
            Process(name="real-time", kind="dispatch", step_minutes=self.pick(None, None, 5)),
        )

    def rows(self, names, step, low, high, *, blank=None, span=None, issued_at=ALWAYS):
        """Each row's issue time, start, length and figures. Whole figures make ties likely."""
        first, end = span or (self.first, self.end)
        start = np.arange(first - (first - self.first) % step, end, step)
        figures = self.rng.uniform(low, high, (len(start), len(names))).round(self.pick(-1, 2, 6))
        blank = self.gap_share * step / 60 if blank is None else blank
        figures[self.rng.random(figures.shape) < blank] = np.nan
        return np.full(len(start), issued_at), start, np.full(len(start), step), figures

    def prices(self, process, buses):
        is_real_time = process.kind == "dispatch"
        if is_real_time and process.step_minutes:  # Its intervals may then be of any length.
            issued_at, start, _, figures = self.rows(buses, 5, -40, 900)
            start[1:] += self.rng.integers(-2, 3, len(start) - 1)
            return _series(buses, (issued_at, start, np.diff(start, append=self.end), figures))
        step = self.pick(5, 5, 15, 30) if is_real_time else self.pick(15, 30, 60, 60)
        return _series(buses, self.rows(buses, step, -40, self.pick(90, 900)))

    def awards(self, names):
        names = self.some(names) or names
        return _series(names, self.rows(names, self.pick(30, 60, 60), -30, 100, blank=0.3))

    def forecasts(self, tables):
        forecasters = tables["renewables"] + tables["loads"]
        if self.gap_share and not (forecasters := self.some(forecasters, 0.7)):
            return Series.empty()  # They have only their awards, and the rest is left out.
        names = [each.name for each in forecasters]
        names += self.some(each.name for each in tables["units"] if each.self_schedule_mw)
        names += self.some((each.minimum_column for each in forecasters), 0.25)
        issues = [self.rows(names, self.pick(15, 30, 60), 0, 100)]
        for at in {self.instant() for _ in range(self.pick(0, 3, 12) * self.days)}:
            first = max(at + self.pick(0, 60, 300), self.first)
            span = first, min(first + self.pick(60, 360, 1440), self.end)
            step = self.pick(15, 30, 60)
            issues.append(self.rows(names, step, -2, 100, blank=0.3, span=span, issued_at=at))
        return _series(names, *issues)

    def spell(self):
        start = self.instant()
        end = self.pick(None, start + 25, start + 400)
        return {"start": start, "end": end, "known_at": self.pick(ALWAYS, start - 130, start)}

    def outage(self, agent):
        return Outage(agent=agent.name, available_mw=self.pick(0, 40), **self.spell())

    def offer(self, agent):
        spell = self.spell()
        spell["known_at"] = spell["start"] - int(self.rng.integers(600))
        step = OfferStep(up_to_mw=1, price=self.pick(-30, 10, 60))
        return TimedOffer(agent=agent.name, steps=(step,), **spell)


def _series(names, *issues):
    return Series.of(tuple(names), *map(np.concatenate, zip(*issues, strict=True)))
