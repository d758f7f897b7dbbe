"""How much is checked at once, and with which kind of matrix, changes no finding."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components

import mss
from mss.audit.graphs import first_joined
from mss.audit.windows import Windows
from mss.market.clock import Grid

# Each run and each line is out by another amount, so that no two breaches tie for the worst.
SLIPS = [
    "UPDATE mss_agent_step SET mw = mw + (schedule_id + step * 0.37 + agent * 0.11) "
    "WHERE (schedule_id + agent + step) % 5 = 0",
    "UPDATE mss_agent_step SET committed = 1 - committed "
    "WHERE agent < 3 AND (schedule_id + agent + 2 * step) % 7 = 0",
    "UPDATE mss_bus_step SET marginal_price = marginal_price + 3 + 7 * step + bus "
    "WHERE (schedule_id + step) % 3 = 0",
    "UPDATE mss_ledger SET cents = cents + 100 + 13 * step + agent "
    "WHERE (posting_id + step) % 4 = 0",
]


def test_findings_are_the_same_when_each_run_and_settlement_is_checked_alone(
    corrupted, monkeypatch
):
    replay = mss.open_replay(db=corrupted(*SLIPS))
    together = replay.audit()
    assert together.run.nunique() > 5 and together.settlement.nunique() > 2
    assert {"minimum_up", "energy_price", "storage", "funding"} <= set(together.check)
    for module in "replay", "day":
        monkeypatch.setattr(f"mss.audit.{module}._MOST_INTERVALS", 1)
    assert replay.audit().equals(together)


def test_a_large_networks_sparse_matrices_find_the_same(corrupted, monkeypatch):
    change = "UPDATE mss_line_step SET mw = mw + 1 + step WHERE line = 0"
    replay = mss.open_replay(db=corrupted(change, SLIPS[2]))
    dense = replay.audit().drop(columns=["name", "interval_start"])  # Both ends of a line tie.
    assert {"balance", "flow", "line_price"} <= set(dense.check)
    monkeypatch.setattr("mss.audit.graphs.MOST_DENSE", 0)
    assert replay.audit()[dense.columns].equals(dense)


@pytest.mark.parametrize("seed", range(10))
def test_buses_are_joined_as_scipy_joins_them(seed):
    ends = np.random.default_rng(seed).integers(60, size=(10 * seed, 2))
    graph = sparse.coo_array((np.ones(len(ends)), ends.T), shape=(60, 60))
    _, part = connected_components(graph, directed=False)
    assert first_joined(60, ends).tolist() == [part.tolist().index(each) for each in part]


@pytest.mark.parametrize(
    ("grids", "latest", "earliest"),
    [
        ([(0, 5, 10), (5, 10, 15)], [0, 0, -np.inf, 10], [0, np.inf, 10, 10]),
        ([(0, 5, 10, 15), (5, 10)], [0, 0, 0, 5], [0, np.inf, np.inf, 5]),
    ],
)
def test_no_window_sees_into_its_neighbour(grids, latest, earliest):
    windows, flags = Windows.of([*map(Grid, grids)]), np.array([[True, False, False, True]])
    assert windows.latest(flags).tolist() == [latest]
    assert windows.earliest(flags).tolist() == [earliest]


def test_a_replay_passes_without_loading_a_solver_or_a_table_library(corrupted):
    command = [sys.executable, "-X", "importtime", "-m", "mss", "audit", "--db", corrupted()]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "mss.audit" in loaded
    assert not loaded & {"alembic", "highspy", "numba", "pandas", "plotly", "pyomo", "scipy"}
