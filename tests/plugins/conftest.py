import sys

import pytest

from mss.market.rules import REGISTRIES


@pytest.fixture(autouse=True)
def forget_rules(monkeypatch):
    """A test's rules end with it. Call this to end them sooner, as a new process would."""
    ours = {registry: {rule.name: rule for rule in registry} for registry in REGISTRIES.values()}

    def forget():
        for registry, rules in ours.items():
            monkeypatch.setattr(registry, "_rules", dict(rules))

    monkeypatch.setattr(sys, "path", list(sys.path))
    forget()
    return forget


@pytest.fixture
def db(tmp_path):
    return str(tmp_path / "rules.db")
