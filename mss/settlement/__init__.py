"""Money from schedules and prices, after Herrero, Rodilla and Batlle (2016), Annex C."""

from mss.settlement.systems import settle

__all__ = ["settle"]
