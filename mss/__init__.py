"""Replay an electricity market's sequence of runs and settle it both ways."""
