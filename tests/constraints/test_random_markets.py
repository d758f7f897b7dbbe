"""Constraints of every shape in random markets, under every pricing rule.

MSS_RANDOM_SEEDS=100:400 tries other seeds.
"""

import os
from dataclasses import replace

import pytest

import mss
from mss.formats import with_options
from mss.market.constraints import Constraint, ConstraintRow
from tests.random_markets import ONTARIO, RULES, Draw, below_zero, random_market

SEEDS = range(*map(int, os.environ.get("MSS_RANDOM_SEEDS", "3:9").split(":")))
"""Seed 0 passes too, but takes longer than all of these together."""

pytestmark = pytest.mark.filterwarnings("ignore::mss.MssWarning")


def constrained(case, seed):
    """With caps, floors and nomograms whose figures change, even within an interval."""
    draw, constraints = Draw(f"constraints {seed}"), []
    agents = [each.name for each in case.agents if "physical" in each.traits]
    for name in ("c0", "c1", "c2")[: draw.randint(1, 3)]:
        among = draw.choice([agents, [*case.line_index] or agents, [*agents, *case.line_index]])
        members, sign = (
            draw.sample(among, min(len(among), draw.randint(1, 3))),
            draw.choice([1, 1, -1]),
        )
        rows = [{"member": each, "weight": sign * draw.choice([1, 1, 0.4, -1])} for each in members]
        rows += [{"limit": sign * draw.choice([0, 15, 40])}] * draw.chance(0.8)
        edges = sorted(draw.sample(range(0, 200, draw.choice([5, 20, 30])), 4))
        for start, end in (edges[:2], edges[2:]):
            times = {"start": case.first_minute + start, "end": case.first_minute + end}
            weight = {"member": draw.maybe(0.4, *members), "weight": sign * 2}
            rows.append({"limit": sign * draw.uniform(0, 60), **weight, **times})
        constraints.append(Constraint.of([ConstraintRow(name=name, **row) for row in rows], agents))
    return replace(case, constraints=tuple(constraints))


def drawn(seed):
    case = random_market(seed, conduct=seed % 2 == 1)
    case = constrained(below_zero(case, seed) if seed % 5 == 0 else case, seed)
    last, rules = case.design.processes[-1], ["lmp", *RULES[: 2 if case.days > 1 else 4]]
    if last.kind == "dispatch" and last.every_minutes == last.step_minutes:
        rules += ONTARIO
    options = {"pricing": rules[seed % len(rules)], "price_cap": 60 if seed % 7 == 0 else None}
    if seed % 3 == 0 and options["pricing"] not in ONTARIO:
        lossy = {"resistance": 0.02}
        lines = (each if each.is_link else each.model_copy(update=lossy) for each in case.lines)
        case, options["losses"] = replace(case, lines=tuple(lines)), True
    return with_options(case, **options)


# In the first, ramps across the day give an ex-post price of three times the dearest offer.
@pytest.mark.parametrize("seed", [1, *SEEDS])
def test_the_audit_passes_and_limits_earn_what_the_buses_prices_collect(seed, tmp_path):
    result = mss.replay(drawn(seed), db=tmp_path / "test.db")
    findings = result.audit()
    assert findings.empty, findings.to_string()
    energy = result.view("charges", system="multi", charge_type="energy")
    kept = result.view("charges", system="multi", charge_type="congestion_rent")
    assert result.view("congestion_rents", system="multi").rent.sum() == pytest.approx(
        kept.amount.sum(), abs=0.01 * len(energy)
    )
    assert result.lost_opportunity.query("agent != 'operator'").amount.min() > -0.01


@pytest.mark.parametrize("seed", SEEDS[::4])
def test_stored_runs_give_the_same_rents(seed, tmp_path):
    first = mss.replay(drawn(seed), db=tmp_path / "test.db")
    again = mss.resettle(first, name="again", netting="owner")
    for view, figure in (("congestion_rents", "rent"), ("constraint_rents", "rent")):
        expected = pytest.approx(first.view(view)[figure].tolist(), nan_ok=True)
        assert again.view(view)[figure].tolist() == expected
    assert first.constraint_rents.rent.abs().sum() > 0
