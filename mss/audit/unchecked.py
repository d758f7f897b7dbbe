"""What the audit cannot check, since it never runs a user's rule."""

from mss.market.case import Case


def unchecked(case: Case) -> list[str]:
    said = []
    if not (rule := case.pricing_rule).built_in:
        said.append(
            f"The audit could not check the prices that the {rule} gave. It checked the marginal "
            "prices, and every charge at the rule's prices as stored."
        )
    if not (allocation := case.allocation_rule).built_in:
        said.append(
            f"The audit could not check the weights that the {allocation} gave. It checked the "
            "uplift, and that it was shared by the weights as stored."
        )
    return said
