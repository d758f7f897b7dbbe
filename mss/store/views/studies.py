"""Views of studies, whose rows belong to no one replay."""

from mss.store import clauses as sql
from mss.store.clauses import (
    dollars,
    modelled,
)
from mss.store.views.view import View

VIEWS: dict[str, View] = {}


def _sweep_totals(columns: str) -> str:
    totals = {name: sql.total(f"x.{name}", "c") for name in columns.split()}
    return ", ".join(f"{modelled(total, 'c')} AS {name}" for name, total in totals.items())


def _net_of(kind: str, system: int) -> str:
    agents = f"SELECT agent FROM mss_agent WHERE replay_id = c.id AND kind = '{kind}'"
    return sql.total("x.net", "c", "agent_total", f"x.system = {system} AND x.agent IN ({agents})")


def _sweep_money(system: int, name: str) -> str:
    own = f"x.system = {system}"
    uplift = modelled(dollars(sql.total("x.uplift_credit", "c", "agent_total", own)), "c")
    net = _net_of("renewable", system)
    return f"{uplift} AS uplift_{name}, {dollars(net)} AS renewables_net_{name}"


# `c` is the member's replay once that is complete.
VIEWS["sweeps"] = View(
    f"""SELECT m.study, m.name AS member, m.number, r.name AS replay,
      CASE WHEN r.complete THEN 'complete' WHEN m.error IS NULL THEN 'unfinished' ELSE 'failed' END
        AS status,
      CASE WHEN c.id IS NULL THEN m.error END AS error, m.parameters, r.case_name, r.first_day,
      r.days, r.design, {sql.if_modelled("r", "pricing notice_rule")}, m.corrections, m.seed,
      {sql.system_cost("c")} AS system_cost,
      {_sweep_totals("emissions_t curtailed_mwh unserved_mwh")},
      {_sweep_money(0, "two")}, {_sweep_money(1, "multi")},
      COALESCE((SELECT MAX(gap) FROM mss_run WHERE replay_id = c.id),
        (SELECT MAX(widest_gap) FROM mss_day WHERE replay_id = c.id)) AS widest_gap,
      {modelled("(SELECT SUM(imbalance_mwh) FROM mss_day WHERE replay_id = c.id)", "c")}
        AS imbalance_mwh,
      {dollars(f"-{_net_of('load', 0)}")} AS load_pays_two,
      {dollars(f"-{_net_of('load', 1)}")} AS load_pays_multi
    FROM mss_member m LEFT JOIN mss_replay r ON r.id = m.replay_id
    LEFT JOIN mss_replay c ON c.id = m.replay_id AND c.complete
    WHERE m.fingerprint IS NULL""",
    key="number member",
)
VIEWS["draws"] = View(
    """SELECT m.study, m.name AS member, m.number, m.parameters, x.seed, x.system_cost,
      x.emissions_t, x.curtailed_mwh, x.surplus_mwh, x.unserved_mwh, x.imbalance_mwh
    FROM mss_member m JOIN mss_draw x ON x.member_id = m.id""",
    key="number member seed",
)
