"""Money from schedules and prices, after Herrero, Rodilla and Batlle (2016), Annex C.

Equation numbers such as C.3 are that paper's. The steps are those of docs/settlement.md.
"""

from mss.settlement.systems import settle

__all__ = ["settle"]
