"""Inputs that were once misread or refused. Each figure is the source tool's own objective."""

from pathlib import Path

import pytest

import mss
from mss.formats import read_case
from mss.importers import import_matpower, import_pypsa, import_uc_jl
from tests.formats.helpers import contents, objective_of, only_fault

FAULTS = Path(__file__).parents[1] / "faults"
PYPSA_OBJECTIVES = {
    "old-p-set": 4700,
    "old-phase-shift": 6194.2149,
    "old-angle": 6194.2149,
    "old-down-time": 4700,
    "surplus": 18_710,
    "cyclic": -4000,
    "pmax-above-1": 6400,
    "empty-carrier/n.nc": 4700,
    "pipe-names": 14_300,
    "store-floor": 3150,
    "p-init": 4700,
    "start-limit-low": 6300,
    "self-loop": 9500,
}


@pytest.mark.parametrize("name", PYPSA_OBJECTIVES)
def test_a_network_costs_what_it_does_in_pypsa(name):
    if name.endswith(".nc"):
        pytest.importorskip("xarray")
    objective = objective_of(import_pypsa(FAULTS / f"pypsa-{name}").case)
    assert objective == pytest.approx(PYPSA_OBJECTIVES[name])


def test_a_unit_may_be_out_on_all_the_days_that_are_imported():
    case = import_pypsa(FAULTS / "pypsa-out-all-window", "2021-03-02", 1).case
    # The peaker serves 60 MW at $90 for the 36 hours that the run sees.
    assert objective_of(case) == pytest.approx(36 * 60 * 90)


@pytest.mark.parametrize("name", ["mp-dcline-loss0", "mp-padding"])
def test_a_reverse_limit_holds_at_the_dc_lines_other_end(name):
    # Bus 2 sends 50 MW at $10, of which 45 arrive. Bus 1 makes the other 55 at $100.
    objective = objective_of(import_matpower(FAULTS / name / "dcrev.m").case)
    assert objective == pytest.approx(24 * 6000)


@pytest.mark.parametrize(
    ("read", "name", "words"),
    [
        (import_pypsa, "pypsa-na", "generators.csv, row 2, column p_nom: 'n/a' is not a number"),
        (import_pypsa, "pypsa-sep-line", "generators.csv, row 1: It begins with a spreadsheet's"),
        (import_uc_jl, "uc-step12/instance.json", "is 12, but a step in mss is a multiple of 5"),
    ],
)
def test_a_refusal_gives_the_true_cause(read, name, words):
    assert words in str(only_fault(FAULTS / name, read))


def test_python_is_told_what_was_left_out(tmp_path):
    with pytest.warns(mss.MssWarning, match="PyPSA 0.35 ignores them: 'generators.p_set'"):
        case = mss.import_case("pypsa", FAULTS / "pypsa-old-p-set", tmp_path / "out", days=1)
    assert contents(read_case(tmp_path / "out")) == contents(case)
    with pytest.raises(mss.InputError, match="Did you mean 'uc-jl'"):
        mss.import_case("ucjl", "a.json")
