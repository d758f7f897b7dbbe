"""Immutable types: resources, network, forecasts, time, design and results."""
