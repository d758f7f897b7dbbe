"""Settle one dispatch under the gallery's two rules and the built-in ones, and compare the bills.

python examples/compare_rules.py [CASE] [DATABASE]
"""

import sys

# Importing a plugin defines its rule.
import allocation_rule  # noqa: F401
import pricing_rule  # noqa: F401

import mss


def main(case="two-pv", db="rules.db"):
    replays = {"lmp": mss.replay(case, db=db, pricing="lmp", uplift_allocation="two-tier")}
    for rule in ("aic", "dearest-offer"):
        replays[rule] = mss.reprice(replays["lmp"], pricing=rule)
    for rule in ("deviations", "load", "half-and-half"):
        replays[rule] = mss.resettle(replays["lmp"], uplift_allocation=rule)

    print("Totals under multi-settlement, $")
    totals = mss.compare(*replays.values()).query("system == 'multi'")
    columns = ["pricing", "uplift_allocation", "load_pays", "renewable_profit", "uplift"]
    print(totals[columns].to_string(index=False))

    print("\nNet to each renewable and load under multi-settlement, $")
    bills = mss.sql(
        "SELECT replay, agent, net FROM agent_totals "
        "WHERE system = 'multi' AND agent_kind IN ('renewable', 'load')",
        db=db,
    )
    bills["rule"] = bills.replay.map({replay.name: rule for rule, replay in replays.items()})
    print(bills.pivot_table("net", "rule", "agent", "sum", sort=False).round(2))


if __name__ == "__main__":
    main(*sys.argv[1:])
