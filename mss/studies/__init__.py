"""Families of replays: incentives, sweeps and Monte Carlo studies, all on one runner."""
