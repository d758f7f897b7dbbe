"""The public views: their columns and types. The migrations hold their SQL."""

from dataclasses import dataclass
from typing import Literal

from mss.market.ledger import CHARGE_TYPES

ColumnType = Literal["text", "integer", "float", "boolean", "date", "time"]


@dataclass(frozen=True)
class View:
    columns: tuple[str, ...]
    key: tuple[str, ...]
    """The columns that identify a row of one replay or study, and order the rows."""


def _view(columns: str, key: str, owner: str = "replay") -> View:
    return View((owner, *columns.split()), tuple(key.split()))


VIEWS = {
    "replays": _view(
        "case_name design pricing solver status notice_rule cost_basis timezone first_day days "
        "source number created_at fingerprint versions rules uplift_allocation retired_settings",
        key="number",
    ),
    "blocks": _view(
        "block first_day last_day warm_up_days status settled_days failed_day error", key="block"
    ),
    "input_warnings": _view("number file row_number column_name problem remedy", key="number"),
    "agents": _view("agent kind bus owner technology", key="agent"),
    "runs": _view(
        "run process trading_day decided_at status objective bound gap solve_s plan_cost kind "
        "settlement window_start window_end settles_until commitment had_news plan_fixed_cost "
        "residual_uplift dual_bound dual_gap replay_status",
        key="run",
    ),
    "schedules": _view(
        "run agent interval_start minutes committed mw available_mw level_mwh agent_kind "
        "trading_day instructed_mw",
        key="run agent interval_start",
    ),
    "reserve_awards": _view(
        "run agent product interval_start minutes mw trading_day",
        key="run agent product interval_start",
    ),
    "reserve_requirements": _view(
        "run product interval_start minutes requirement_mw short_mw direction location trading_day",
        key="run product interval_start",
    ),
    "prices": _view(
        "run product location interval_start minutes price marginal_price energy_part "
        "congestion_part trading_day loss_part",
        key="run product location interval_start",
    ),
    "flows": _view(
        "run line from_bus to_bus interval_start minutes mw limit_mw price marginal_price "
        "trading_day loss_mw",
        key="run line interval_start",
    ),
    "interface_flows": _view(
        "run interface interval_start minutes mw limit_mw reverse_limit_mw trading_day",
        key="run interface interval_start",
    ),
    "binding_limits": _view(
        "run line contingency interval_start minutes mw limit_mw price marginal_price trading_day",
        key="run line contingency interval_start",
    ),
    "slacks": _view(
        "run kind name interval_start minutes mw trading_day", key="run kind name interval_start"
    ),
    "repairs": _view("run agent trading_day", key="run agent"),
    "market_schedules": _view(
        "run agent product interval_start minutes mw trading_day",
        key="run agent product interval_start",
    ),
    "lost_opportunity": _view("run agent agent_kind amount trading_day", key="run agent"),
    "delivered": _view(
        "agent interval_start minutes committed mw available_mw level_mwh agent_kind trading_day "
        "run instructed_mw",
        key="agent interval_start",
    ),
    "delivered_reserves": _view(
        "agent product interval_start minutes mw trading_day run",
        key="agent product interval_start",
    ),
    "delivered_flows": _view(
        "line from_bus to_bus interval_start minutes mw limit_mw price trading_day run loss_mw",
        key="line interval_start",
    ),
    "delivered_interface_flows": _view(
        "run interface interval_start minutes mw limit_mw reverse_limit_mw trading_day",
        key="interface interval_start",
    ),
    "real_time_limits": _view(
        "run line contingency interval_start minutes mw limit_mw price trading_day",
        key="line contingency interval_start",
    ),
    "real_time_prices": _view(
        "product location interval_start minutes price energy_part congestion_part trading_day run "
        "loss_part",
        key="product location interval_start",
    ),
    "scarcity": _view(
        "run interval_start minutes cause short_mw idle_mw spare_mw unserved_mw reserve_short_mw "
        "storage_short_mw surplus_mw overload_mw trading_day settlement process delivered "
        "energy_price reserve_price paid_two paid_multi",
        key="run interval_start",
    ),
    "scarcity_charges": _view(
        "system trading_day settlement run interval_start minutes cause agent owner agent_kind "
        "charge_type product quantity_mwh amount settlement_number",
        key="system trading_day settlement_number run interval_start agent charge_type product",
    ),
    "shortfalls": _view(
        "system trading_day settlement agent interval_start eligible_variable eligible_no_load "
        "eligible_commitment revenue shortfall minutes settlement_number own_loss own_mwh",
        key="system trading_day settlement_number agent interval_start",
    ),
    "uplift_shares": _view(
        "system trading_day settlement interval_start minutes uplift obligation_mwh basis "
        "settlement_number moved_mwh second_tier",
        key="system trading_day settlement_number interval_start",
    ),
    "charges": _view(
        "system trading_day settlement agent owner agent_kind interval_start charge_type "
        "quantity_mwh price amount product minutes settlement_number tier",
        key="system trading_day settlement_number agent charge_type product interval_start tier",
    ),
    "congestion_rents": _view(
        "system trading_day settlement line contingency interval_start minutes quantity_mwh rent "
        "in_service settlement_number",
        key="system trading_day settlement_number line contingency in_service interval_start",
    ),
    "agent_totals": _view(
        f"system trading_day agent owner agent_kind net cost profit {' '.join(CHARGE_TYPES[:-2])} "
        f"energy_mwh emissions_t curtailed_mwh unserved_mwh {' '.join(CHARGE_TYPES[-2:])}",
        key="system trading_day agent",
    ),
    "totals_so_far": _view(
        "system trading_day agent owner agent_kind net cost profit energy_mwh",
        key="system trading_day agent",
    ),
    "day_totals": _view(
        "trading_day offered_cost unserved_mwh system_cost emissions_t curtailed_mwh surplus_mwh "
        "residual_uplift",
        key="trading_day",
    ),
    "incentives": _view(
        "agent variant corrected_at delay_minutes system net change system_cost system_cost_change "
        "lever setting",
        key="agent delay_minutes corrected_at system",
    ),
    "incentive_days": _view(
        "agent variant corrected_at lever system trading_day change change_by_prices "
        "change_by_uplift system_cost_change energy_mwh placebo_change placebo_cost_change",
        key="agent corrected_at system trading_day",
    ),
    "forecasts": _view(
        "agent issued_at interval_start minutes mw origin trading_day",
        key="agent issued_at interval_start minutes origin",
    ),
    "cost_caused": _view(
        "system trading_day agent cost_caused charged charged_by_prices charged_by_uplift "
        "agent_kind costliest_run caused_in_that_run",
        key="system trading_day agent",
    ),
}

# Their rows belong to a study, not to a replay.
STUDY_VIEWS = {
    "sweeps": _view(
        "member number replay status error parameters case_name first_day days design pricing "
        "notice_rule corrections seed system_cost emissions_t curtailed_mwh unserved_mwh "
        "uplift_two renewables_net_two uplift_multi renewables_net_multi widest_gap",
        key="number member",
        owner="study",
    ),
    "draws": _view(
        "member number parameters seed system_cost emissions_t curtailed_mwh surplus_mwh "
        "unserved_mwh",
        key="number member seed",
        owner="study",
    ),
}
ALL_VIEWS = VIEWS | STUDY_VIEWS

_COLUMNS_BY_TYPE: dict[ColumnType, str] = {
    "text": "replay case_name design pricing solver status notice_rule cost_basis timezone source "
    "fingerprint versions agent kind bus owner technology process settlement commitment "
    "replay_status agent_kind product direction location line from_bus to_bus name system basis "
    "charge_type variant corrected_at study member error parameters corrections cause "
    "uplift_allocation file column_name problem remedy lever origin contingency interface "
    "retired_settings",
    "integer": "days number run minutes settlement_number delay_minutes seed rules tier row_number "
    "block warm_up_days settled_days costliest_run",
    "boolean": "committed had_news in_service delivered",
    "date": "first_day last_day failed_day trading_day",
    "time": "created_at decided_at window_start window_end settles_until interval_start issued_at",
}


def column_type(name: str) -> ColumnType:
    """A column has the same type in every view."""
    types = (kind for kind, names in _COLUMNS_BY_TYPE.items() if name in names.split())
    return next(types, "float")
