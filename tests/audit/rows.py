"""Statements that change the money of one settlement."""


def settlement(name, system="multi"):
    return f"(SELECT id FROM mss_settlement WHERE name = '{name}' AND system = '{system}')"


def line(where, charge_type, agent, step, values, product=-1):
    posting = f"settlement_id = {where} AND charge_type = '{charge_type}' AND product = {product}"
    row = f"posting_id = (SELECT id FROM mss_posting WHERE {posting}) AND agent = {agent}"
    return f"UPDATE mss_ledger SET {values} WHERE {row} AND step = {step}"


def pay(where, charge_type, agent, step, dollars, product=-1):
    """The line's price moves with its amount, so that its arithmetic stays right."""
    cents = f"(cents + {round(100 * dollars)})"
    values = f"cents = {cents}, price = price * {cents} / cents"
    return line(where, charge_type, agent, step, values, product)


def shortfall(where, agent, step, values):
    row = f"settlement_id = {where} AND agent = {agent} AND step = {step}"
    return f"UPDATE mss_shortfall SET {values} WHERE {row}"


def share(where, values):
    return f"UPDATE mss_uplift_share SET {values} WHERE settlement_id = {where}"
