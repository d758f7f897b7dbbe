"""Warn of the settings and inputs that have no effect under a case's rules."""

import warnings
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import compress

from mss.market.case import Case
from mss.market.clock import ALWAYS, NEVER
from mss.market.design import Process
from mss.market.errors import Fault, MssWarning
from mss.market.issues import sharpens
from mss.market.offers import revisions
from mss.market.resources import Record
from mss.market.rules import PRICING
from mss.market.settings import MarketSettings
from mss.pricing.rules import POLISHING_SETTINGS
from mss.sequence.gaps import LEFT_OUT, left_out
from mss.sequence.market_processes import active_processes

_RULES = "The chosen rules"
"""In place of a file. It marks the warnings that hold only until a setting changes."""
_SHARPENS = "on a renewable that has actuals, and no intraday forecasts of its own"
_FROM_ERRORS = {"model", "history", "regression"}
_HAS_RATES = "on units with a forced_outage_pct"
_WITH_PUBLISHED_PRICES = ("currency", "day_ahead_at", "deviation_charge", "gaps", "interpolation")
_COLUMNS_OF_DERIVED_FORECASTS = (
    "update_every_minutes",
    "update_delay_minutes",
    "error_half_life_h",
    "output_half_life_h",
)


def with_rule_warnings(case: Case, changed: Collection[str] | None = None) -> Case:
    """The case with these warnings brought up to date. New ones are shown.

    A stored case has all of its settings, chosen or not, so name those that were `changed` since.
    """
    found = [
        warning
        for setting, warning in _unused(case, active_processes(case))
        if changed is None or setting in changed or warning in case.warnings
    ]
    if case.is_published:
        found += left_out(case)
    for warning in found:
        if warning not in case.warnings:
            warnings.warn(str(warning), MssWarning, stacklevel=2)
    updated = (*(each for each in case.warnings if each.file not in (_RULES, LEFT_OUT)), *found)
    return case if updated == case.warnings else replace(case, warnings=updated)


def _unused(case: Case, processes: tuple[Process, ...]) -> Iterator[tuple[str, Fault]]:
    for setting, (acts, condition) in _conditions(case, processes).items():
        if not acts and _is_set(case.market, setting):
            yield setting, _no_effect(setting, condition)
    for column in _COLUMNS_OF_DERIVED_FORECASTS if case.derived_forecasts is None else ():
        if any(_is_set(agent, column) for agent in case.forecasters):
            yield column, _no_effect(f"The column {column}", "with actuals and derived forecasts")
    for product in case.own_reserves:
        if not product.settled and not product.flexible_ramp:
            yield "settled", _no_effect(f"settled of {product.name!r}", "on flexible ramp")
        if _is_set(product, "quantile") and product.requirement not in _FROM_ERRORS:
            condition = "on a requirement that is sized from errors"
            yield "quantile", _no_effect(f"quantile of {product.name!r}", condition)
        if _is_set(product, "largest_unit_pct") and product.requirement != "largest-unit":
            what = f"largest_unit_pct of {product.name!r}"
            yield "largest_unit_pct", _no_effect(what, 'with requirement = "largest-unit"')
    yield from _without_units(case)
    for unit in () if case.is_published else case.units:
        if unit.forced_outage_pct and case.actuals and unit.name in case.actuals.position:
            what = f"forced_outage_pct of {unit.name!r}"
            yield "forced_outage_pct", _no_effect(what, "on a unit that has no meter")
    yield from _unprotected(case)
    yield from _idle_virtuals(case)
    if unused := _unused_news(case, processes):
        problem = (
            f"The design {case.design.name} has no run that acts on the case's "
            f"{' or '.join(unused)}; its last plan is taken as delivered"
        )
        yield "design", Fault(problem, file=_RULES)


def _without_units(case: Case) -> Iterator[tuple[str, Fault]]:
    zones = {zone for bus in case.bus_of("unit") for zone in (None, case.buses[bus].zone)}
    for product in case.reserves:
        if product.requirement == "largest-unit" and product.zone not in zones:
            what = f"The largest-unit requirement of {product.name!r}"
            yield "requirement", _no_effect(what, "in a zone that has units")


def _unprotected(case: Case) -> Iterator[tuple[str, Fault]]:
    """Offers and bids that a bound can leave at a loss, with no uplift or refund to make it up."""
    floor, cap = case.market.price_bounds
    exposed = ~case.rows.mask("made_whole") & ~case.rows.of_kind("load")
    for agent, sign in compress(zip(case.agents, case.rows.sign[:, 0], strict=True), exposed):
        if getattr(agent, "strategy", None):  # Its standing price says nothing of its bids.
            continue
        price, remedy = agent.flat_price or 0.0, "It may trade at a loss, and gets no uplift."
        if sign > 0 and price > cap:
            yield "price_cap", Fault(f"{agent.name} offers above the price_cap", remedy, _RULES)
        if sign < 0 and price < floor:
            yield "price_floor", Fault(f"{agent.name} bids below the price_floor", remedy, _RULES)


def _idle_virtuals(case: Case) -> Iterator[tuple[str, Fault]]:
    starts = range(case.first_minute, case.day_span(case.last_day)[1], case.day_ahead_minutes)
    for virtual in case.virtuals:
        end, what = NEVER if virtual.end is None else virtual.end, f"The virtual {virtual.name!r}"
        if not any(virtual.start <= start < end for start in starts):
            condition = "in day-ahead intervals that begin from its start and before its end"
            yield "virtuals", _no_effect(what, f"{condition}, and the replay has none")
        elif virtual.strategy == "arbitrage" and case.days == 1:
            yield "virtuals", _no_effect(what, "from the second day, once it has seen some prices")


def _conditions(case: Case, processes: tuple[Process, ...]) -> dict[str, tuple[bool, str]]:
    """For each setting under [market] that may go unused: whether it acts, and when it would."""
    if case.is_published:
        return _of_published_prices(case)
    market, sizing = case.market, {product.requirement for product in case.reserves}
    finest = min(process.step_minutes or 0 for process in processes)
    longest = max(series.lengths[0][0] for series in (case.forecasts, case.actuals) if series)
    last_resort = max(case.value_of_lost_load, case.surplus_price)
    is_regulated = market.renewable_mode == "regulated", 'with renewable_mode = "regulated"'
    is_modelled = "model" in sizing, 'on a reserve with requirement = "model"'
    has_later_runs = len(processes) > 1, "in a design with runs after the day-ahead one"
    return {
        **_of_pricing_rules(case),
        "cap_margin_mw": is_regulated,
        "cap_margin_pct": is_regulated,
        "synthetic_forecasts": (bool(sharpens(case).any()), _SHARPENS),
        "error_seed": (
            is_modelled[0] or market.synthetic_forecasts,
            f"{is_modelled[1]}, or with synthetic_forecasts",
        ),
        "error_samples": is_modelled,
        "error_history_h": (
            bool(sizing & {"history", "regression"}),
            "on a reserve that is sized from past errors",
        ),
        "balance_steps": (
            all(step.price < last_resort for step in case.balance_steps[:1]),
            "below the value of lost load or the surplus_price",
        ),
        "overload_price": (bool(case.element_names), "in a case with lines or constraints"),
        "security": (bool(case.lines), "in a case with lines"),
        "losses": (any(line.resistance for line in case.lines), "on lines with a resistance"),
        "carbon_price": (
            any(unit.emission_t_per_mwh for unit in case.units),
            "on units with an emission_t_per_mwh",
        ),
        "storage_target_price": (bool(case.storage), "in a case with storage"),
        "interpolation": (
            finest < longest or case.derived_forecasts is not None or bool(sizing & _FROM_ERRORS),
            "where a run's step is finer than a series",
        ),
        "trajectories": (finest < case.day_ahead_minutes, "in runs finer than the day-ahead one"),
        "forced_outages": (any(unit.forced_outage_pct for unit in case.units), _HAS_RATES),
        "outage_seed": (bool(case.drawn_outages), f'{_HAS_RATES}, unless forced_outages is "none"'),
        "warm_up_days": (market.block_days is not None, "with block_days"),
        "notice_rule": has_later_runs,
        "netting": (len(case.owners) < len(case.agents), "where agents share an owner"),
    }


def _of_published_prices(case: Case) -> dict[str, tuple[bool, str]]:
    market, unused = case.market, set(MarketSettings.model_fields) - set(_WITH_PUBLISHED_PRICES)
    return {
        **dict.fromkeys(sorted(unused), (False, "in a simulated market")),
        "netting": (market.deviation_charge > 0, "on a deviation_charge, with published prices"),
        "synthetic_forecasts": (bool(sharpens(case).any()), _SHARPENS),
        "error_seed": (market.synthetic_forecasts, "with synthetic_forecasts"),
    }


def _of_pricing_rules(case: Case) -> dict[str, tuple[bool, str]]:
    acting = {*case.pricing_rule.settings, *(POLISHING_SETTINGS if case.market.polish else ())}
    users = defaultdict(list)
    for rule in PRICING:
        for setting in rule.settings:
            users[setting].append(rule.name)
    return {
        setting: (setting in acting, f"under {' or '.join(names)} pricing")
        for setting, names in users.items()
    }


def _unused_news(case: Case, processes: tuple[Process, ...]) -> list[str]:
    if processes[-1].kind == "dispatch":
        return []
    unused = ["actuals"] if case.actuals is not None else []
    if len(processes) == 1:
        unused += ["later forecasts"] if (case.forecasts.issued_at > ALWAYS).any() else []
        unused += ["revised offers"] if len(revisions(case, case.first_minute, NEVER)) else []
    return unused


def _is_set(record: Record, name: str) -> bool:
    field = type(record).model_fields.get(name)
    return field is not None and getattr(record, name) != field.default


def _no_effect(what: str, condition: str) -> Fault:
    return Fault(f"{what} has no effect", f"It acts only {condition}.", _RULES)
