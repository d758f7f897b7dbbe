"""Pyomo blocks compiled to sparse matrices. Nothing here knows about markets."""
