"""The products and curves that mss supplies where a case has none. docs/real-time.md says why."""

from mss.market.reserves import Reserve, ShortfallStep

PENALTY_FACTOR = 20.0


def _curve(*steps: tuple[float, float]) -> tuple[ShortfallStep, ...]:
    return tuple(ShortfallStep(up_to_pct=pct, price=price) for pct, price in steps)


BALANCE_STEPS = _curve((0.5, 250), (1, 350), (2, 500), (3, 1000), (4, 2250), (5, 4500))
"""In % of load."""

PRECAUTION_STEPS, PRECAUTION_PRICE = _curve((30, 5), (60, 20)), 50.0
"""For capacity that is held against forecast errors, and so is seldom missed in real time."""

HEADROOM = Reserve(
    name="headroom",
    headroom=True,
    offline=True,
    requirement="history",
    shortfall_steps=PRECAUTION_STEPS,
    shortfall_price=PRECAUTION_PRICE,
)

FLEXIBLE_RAMP = tuple(
    Reserve(
        name=f"ramp_{direction}",
        direction=direction,
        flexible_ramp=True,
        requirement="history",
        shortfall_steps=PRECAUTION_STEPS,
        shortfall_price=PRECAUTION_PRICE,
    )
    for direction in ("up", "down")
)
