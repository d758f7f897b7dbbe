"""The types of the views' columns."""

# A column has the same type in every view, and is a float unless it is listed.
_COLUMNS_BY_TYPE = {
    "text": "replay case_name design pricing solver status notice_rule cost_basis timezone source "
    "fingerprint versions agent kind bus owner technology process settlement commitment "
    "replay_status agent_kind product direction location line from_bus to_bus name system basis "
    "charge_type variant corrected_at study member error parameters corrections cause "
    "uplift_allocation file column_name problem remedy lever origin contingency interface "
    "retired_settings pricing_digest allocation_digest strategy_digest currency "
    "location_kind zone fuel start_class strategy set_by penalty binding",
    "integer": "days number run minutes settlement_number delay_minutes seed rules tier row_number "
    "block warm_up_days settled_days costliest_run weekday hour_ending",
    "boolean": "must_run committed had_news in_service delivered published lean",
    "date": "first_day last_day failed_day trading_day",
    "time": "created_at decided_at window_start window_end settles_until interval_start issued_at",
    "local time": "local_time",
}
_TYPES = {name: kind for kind, names in _COLUMNS_BY_TYPE.items() for name in names.split()}


def type_of(column: str) -> str:
    return _TYPES.get(column, "float")
