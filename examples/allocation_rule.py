"""A plugin with one allocation rule, which splits uplift between deviators and loads.

mss replay two-pv
mss resettle two-pv --plugin examples/allocation_rule.py --uplift-allocation half-and-half
"""

import mss


@mss.allocation_rule("half-and-half")
def half_and_half(shares):
    """Half is paid by those who deviated, and half by loads for the energy that they took."""

    def part_of_interval(mwh):
        return (mwh / mwh.groupby(shares.interval_start).transform("sum")).fillna(0)

    taken_mwh = (-shares.energy_mwh).clip(lower=0) * (shares.agent_kind == "load")
    return part_of_interval(shares.obligation_mwh) + part_of_interval(taken_mwh)
