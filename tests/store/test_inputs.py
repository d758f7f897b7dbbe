"""When two cases count as the same inputs."""

from dataclasses import replace

import numpy as np
import pytest
from pydantic import TypeAdapter

from mss.market.errors import StoreError
from mss.market.settings import DerivedForecasts, MarketSettings, SolverSettings
from mss.store import inputs
from tests.store.example import CASE, assert_same


def test_the_fingerprint_is_blind_to_how_a_default_was_given():
    spelt_out = MarketSettings.model_validate(CASE.market.model_dump())
    assert inputs.fingerprint(replace(CASE, market=spelt_out)) == inputs.fingerprint(CASE)


def test_a_new_default_is_another_input(monkeypatch):
    class NextRelease(SolverSettings):
        gap: float = 0.01

    before = inputs.fingerprint(CASE)
    adapters = inputs._adapters() | {"solver": TypeAdapter(NextRelease)}
    monkeypatch.setattr(inputs, "_adapters", lambda: adapters)
    assert inputs.fingerprint(replace(CASE, solver=NextRelease())) != before
    assert inputs.fingerprint(replace(CASE, solver=NextRelease(gap=0.001))) == before


def test_the_fingerprint_is_blind_to_how_an_array_is_held():
    mw = np.asfortranarray(np.where(np.isnan(CASE.forecasts.mw), -np.nan, CASE.forecasts.mw))
    same = replace(CASE, forecasts=replace(CASE.forecasts, mw=mw))
    assert inputs.fingerprint(same) == inputs.fingerprint(CASE)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"days": 2}, "days (was 1, now 2)"),
        ({"solver": SolverSettings(time_limit_s=5)}, "solver.time_limit_s (was blank, now 5.0)"),
        (
            {"units": (CASE.units[0].model_copy(update={"pmax_mw": 99.0}), CASE.units[1])},
            "units.Coal.pmax_mw (was 100.0, now 99.0)",
        ),
        ({"lines": CASE.lines[:1]}, "the lines"),
        ({"outages": ()}, "the outages"),
        ({"derived_forecasts": DerivedForecasts()}, "the derived_forecasts"),
        ({"actuals": None}, "the actuals"),
        ({"forecasts": replace(CASE.forecasts, mw=CASE.forecasts.mw + 1e-9)}, "the forecasts"),
    ],
)
def test_each_difference_counts_and_is_named(change, named):
    other = replace(CASE, **change)
    assert inputs.fingerprint(other) != inputs.fingerprint(CASE)
    assert inputs.differences(CASE, other) == [named]
    assert_same(inputs.unpack(inputs.pack(other)), other)


def test_inputs_that_are_damaged_or_newer_are_refused(monkeypatch):
    packed = inputs.pack(CASE)
    for damaged in (packed[:-40], packed[:60] + bytes(30) + packed[90:]):
        with pytest.raises(StoreError, match="damaged"):
            inputs.unpack(damaged)
    monkeypatch.setattr(inputs, "_FORMAT", 0)
    with pytest.raises(StoreError, match="newer release"):
        inputs.unpack(packed)
