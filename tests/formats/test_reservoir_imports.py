"""Other tools' inflows, standing losses and lowest levels. Each cost is worked out by hand."""

import pytest

from mss.importers import import_pypsa, import_uc_jl
from tests.formats.helpers import objective_of, only_fault, write_files
from tests.formats.pypsa_samples import series, snapshots
from tests.formats.test_pypsa_meanings import network, store
from tests.formats.test_uc_jl import storage, written

FLOOD = {"storage_units-inflow.csv": series({"S": [50, 0, 0, 0]})}
RIVER = "name,bus,p_nom,max_hours,inflow,efficiency_dispatch\nS,A,30,0,10,0.5\n"


def tank(row):
    return {"stores.csv": f"name,bus,e_nom,e_min_pu,e_initial,standing_loss\nS,A,{row}\n"}


# Without storage the four hours cost $4,700: 290 MWh at $10, and 20 in the third at $90.
PYPSA = {
    "all of a flood is used": (store("p_min_pu", "0") | FLOOD, 4700 - 20 * 90 - 30 * 10),
    "what can be neither used nor held is spilled": (
        store("p_min_pu,state_of_charge_initial", "0,30") | FLOOD,
        4700 - 20 * 90 - 40 * 10,
    ),
    "a full store's first level does not leak": (
        store("p_min_pu,state_of_charge_initial,standing_loss", "0,30,0.5"),
        4700 - 30 / 4 * 90,
    ),
    "with no room it is a run of river": ({"storage_units.csv": RIVER}, 4700 - 5 * 90 - 15 * 10),
    "a store keeps its lowest level": (tank("50,0.8,50,0"), 4700 - 10 * 90),
    "and buys back what leaks from it": (tank("10,1,10,0.1"), 4700 + 10 + 90 + 10),
    "in half hours as well": (
        tank("10,1,10,0.19") | {"snapshots.csv": snapshots(30)},
        4700 / 2 + 10 + 90 + 10,
    ),
}


@pytest.mark.parametrize("name", PYPSA)
def test_pypsa(tmp_path, name):
    files, dollars = PYPSA[name]
    case = import_pypsa(write_files(tmp_path, network(files=files))).case
    assert objective_of(case) == pytest.approx(dollars)


@pytest.mark.parametrize(
    ("files", "words"),
    [
        (store("inflow,spill_cost", "5,1"), "spill_cost of 'S' is set"),
        (store("inflow", "-5"), "inflow"),
        (store("standing_loss", "1"), "leaves nothing stored"),
        (store("inflow,cyclic_state_of_charge", "5,True"), "choose the first level"),
        (tank("50,-1,0,0.1"), "e_min_pu of 'S' is negative"),
    ],
)
def test_what_still_differs_is_refused_by_name(tmp_path, files, words):
    assert words in str(only_fault(write_files(tmp_path, network(files=files)), import_pypsa))


@pytest.mark.parametrize("minutes", [60, 30])
def test_a_loss_factor_is_for_a_step(tmp_path, minutes):
    """It begins at its lowest level, 10 MWh, and buys back 1 MWh in each of three steps.

    A MW costs $10 for a step, whatever its length.
    """
    time = {"Time horizon (h)": None, "Time horizon (min)": 3 * minutes, "Time step (min)": minutes}
    leaky = storage({"Initial level (MWh)": 10, "Loss factor": 0.1})
    case = import_uc_jl(written(tmp_path, leaky, {"Parameters": time})).case
    assert objective_of(case) == pytest.approx(2300 + 3 * 10 * 60 / minutes)
