"""Pricing rules. `rules` registers them, and each has a module that works out its prices."""
