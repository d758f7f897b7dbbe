"""Check that a reserve product's settings agree with each other."""

from mss.formats.cases.records import Row
from mss.market.products import top_price
from mss.market.reserves import Reserve


def check_reserve(row: Row[Reserve], products: dict[str, Reserve]) -> None:
    product = row.record
    if product.requirement == "largest-unit":
        _check_largest_unit(row)
    sized = ("given", "largest-unit", "", *["history"] * bool(product.headroom))
    if product.requirement not in sized and product.flexible_ramp is False:
        kinds = "a flexible ramp" + " or headroom" * (product.requirement == "history")
        problem = f"Only {kinds} product can take its requirement from {product.requirement}"
        row.refuse("requirement", problem, "Set flexible_ramp, or give it a column.")
    for column in ("headroom", "released", "offline"):
        if product.flexible_ramp and getattr(product, column):
            problem = f"Flexible ramp is for the next dispatch, so it cannot be {column}"
            row.refuse(column, problem, "Make them two products.")
    if product.headroom and product.zone and product.requirement == "history":
        problem = "Past errors are those of the whole system, not of a zone"
        row.refuse("zone", problem, "Remove it, or give the requirement a column.")
    if product.offline and product.direction == "down":
        problem = "A unit that is off cannot lower its output"
        row.refuse("offline", problem, "Remove it, or make the direction up.")
    has_both = product.shortfall_steps and "shortfall_price" in product.model_fields_set
    if has_both and top_price(product) != product.shortfall_price:
        problem = f"It is ignored, because the demand curve ends at {top_price(product):g} $/MWh"
        row.place.warn("shortfall_price", problem, "Leave it out, or change the last step.")
    if len(set(product.counts_toward)) < len(product.counts_toward):
        row.refuse("counts_toward", "It names a product twice", "Remove one.")
    for name in product.counts_toward:
        if name not in products:
            row.faults.unknown(row.place, "counts_toward", "reserve", name, products)
        elif {product.direction, products[name].direction} == {"up", "down"}:
            problem = f"{product.name!r} and {name!r} move output opposite ways"
            row.refuse("counts_toward", problem, "Name one of the same direction.")


def _check_largest_unit(row: Row[Reserve]) -> None:
    product, remedy = row.record, "Remove it, or give the requirement a column."
    if product.direction == "down":
        row.refuse("direction", "Only upward reserve can replace a unit that trips", remedy)
    for column in ("flexible_ramp", "headroom"):
        if getattr(product, column):
            problem = "Such a product covers forecast errors, and not the loss of the largest unit"
            row.refuse(column, problem, remedy)
    if 0 < (pct := product.largest_unit_pct) <= 2:
        remedy = f"If that is a multiple, write {100 * pct:g}."
        row.place.warn("largest_unit_pct", f"It covers only {pct:g}% of the largest unit", remedy)
