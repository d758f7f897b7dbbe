"""The audit of a replay against published prices, which has no model of the fleet to check."""
