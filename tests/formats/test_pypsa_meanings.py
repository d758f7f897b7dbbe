"""What PyPSA's attributes mean, release by release.

Each objective is that of n.optimize() on the same files, in the release that they state.
"""

import pytest

from mss.importers import import_pypsa
from tests.formats.helpers import objective_of, only_fault, write_files
from tests.formats.pypsa_samples import series, snapshots

OLD, NEW = "0.35.2", "1.4.0"
ON_OFF = {"committable": True, "p_min_pu": 0.2}
OFF = ON_OFF | {"up_time_before": 0}
SLOW = {"ramp_limit_down": 0.2, "ramp_limit_shut_down": 0.3}
LOSSY = "efficiency_store,efficiency_dispatch,marginal_cost"


def network(version=NEW, load=(50, 80, 120, 60), most=None, files=None, **attributes):
    """G makes up to 100 MW at $10, and a peaker the rest at $90. Alone they cost $4,700."""
    columns, cells = "".join(f",{name}" for name in attributes), attributes.values()
    return {
        "network.csv": f"name,pypsa_version\nA,{version}\n",
        "snapshots.csv": snapshots(),
        "buses.csv": "name,v_nom\nA,220\nB,220\n",
        "generators.csv": f"name,bus,p_nom,marginal_cost{columns}\n"
        + ",".join(map(str, ["G,B,100,10", *cells]))
        + f"\nPEAK,A,500,90{',' * len(cells)}\n",
        "generators-p_max_pu.csv": most and series({"G": most}),
        "lines.csv": "name,bus0,bus1,x,s_nom\nL,B,A,10,200\n",
        "loads.csv": "name,bus\nTOWN,A\n",
        "loads-p_set.csv": series({"TOWN": load}),
    } | (files or {})


def store(header, row, level=None):
    return {
        "storage_units.csv": f"name,bus,p_nom,max_hours,{header}\nS,A,30,1,{row}\n",
        "storage_units-state_of_charge.csv": level and series({"S": level}),
    }


def varying(attribute, *figures, kind="generators", name="G"):
    return {f"{kind}-{attribute}.csv": series({name: figures})}


def coal(header, row, co2=0.4, files=None, **attributes):
    """G burns coal, under a global constraint."""
    own = {
        "carriers.csv": f"name,co2_emissions\ncoal,{co2}\n",
        "global_constraints.csv": f"name,{header}\ncap,{row}\n",
    }
    return network(**{"carrier": "coal", "efficiency": 0.5} | attributes, files=own | (files or {}))


PAID = {"generators-marginal_cost.csv": series({"G": [10, 10, 10, -20]})}
ONLY_A_LINK = {"lines.csv": None, "links.csv": "name,bus0,bus1,p_nom\nG,B,A,200\n"}
UNIT_S = {"kind": "storage_units", "name": "S"}
SHIFTER = {
    "lines.csv": "name,bus0,bus1,x,s_nom\nL,B,A,10,40\n",
    "transformers.csv": "name,bus0,bus1,type\nT,B,A,160 MVA 380/110 kV\n",
}
CELLS = {
    "buses.csv": "name,v_nom\nA,220\nB,220\nC,1\n",
    "links.csv": "name,bus0,bus1,p_nom,efficiency\nin,A,C,12,0.5\nout,C,A,20,1\n",
    "stores.csv": "name,bus,e_nom,e_min_pu\nS,C,50,0.1\n",
}


def linked(header, *rows, **files):
    links = "\n".join([f"name,bus0,bus1,p_nom,{header}", *rows, ""])
    return network(files={"lines.csv": None, "links.csv": links} | files)


OBJECTIVES = {
    "a link's rating and cost are on its input": (
        linked("efficiency,marginal_cost", "K,B,A,70,0.9,2", "J,A,B,70,0.9,2"),
        9806.67,
    ),
    "a link is paid to flow back": (linked("p_min_pu,marginal_cost", "K,A,B,70,-1,2"), 7400),
    "a derate is ramped down to": (network(most=[1, 1, 1, 0.1], ramp_limit_down=0.3), 14_300),
    "so is a stop limit": (network(most=[1, 1, 1, 0], **ON_OFF, **SLOW), 17_500),
    "a unit with no minimum stays on at nothing": (
        network(most=[1, 0, 1, 1], committable=True, start_up_cost=500),
        11_100,
    ),
    "a ramp goes on through an outage": (network(most=[1, 0, 1, 1], ramp_limit_up=0.3), 16_700),
    "p_init above the maximum": (
        network(most=[0.9] * 4, load=[90] * 4, p_init=100, ramp_limit_down=0.3),
        3600,
    ),
    "a unit that can never start": (network(**OFF, ramp_limit_start_up=0.1), 27_900),
    "one that can never stop": (
        network(load=[50, 10, 50, 50], **OFF, ramp_limit_shut_down=0.1),
        6400,
    ),
    "a start limit alone": (network(**OFF, ramp_limit_start_up=0.3), 6300),
    "which was once ignored": (network(OLD, **OFF, ramp_limit_start_up=0.3), 4700),
    "down time comes first": (
        network(**ON_OFF, down_time_before=2, min_down_time=3, shut_down_cost=7),
        8700,
    ),
    "it once stopped a unit": (
        network(OLD, **ON_OFF, down_time_before=2, min_down_time=3, shut_down_cost=7),
        23_107,
    ),
    "an old series of p_set holds": (
        network(OLD, files={"generators-p_set.csv": series({"G": [30, 30, 30, 40]})}),
        17_500,
    ),
    "an old p_set of storage does not": (network(OLD, files=store("p_set", 5)), 3100),
    "an old standard transformer": (network(OLD, files=SHIFTER), 11_698.18),
    # By hand, as PyPSA now fails on a cycle that is all zeros: the two lines carry up to 90 MW.
    "a loop with no reactance": (
        network(files={"lines.csv": "name,bus0,bus1,s_nom\nL,B,A,20\nM,B,A,70\n"}),
        5500,
    ),
    "storage that begins too full": (
        network(files=store(f"state_of_charge_initial,{LOSSY}", "45,0.9,0.8,3")),
        2848,
    ),
    "a store behind links that begins too low": (network(files=CELLS), 4310),
    "solved cyclic storage ends no fuller": (
        network(files=PAID | store("cyclic_state_of_charge", True, level=[30, 30, 0, 30])),
        400,
    ),
    "the most energy": (network(e_sum_max=200), 2000 + 110 * 90),
    "the least, in kWh": (
        network(sign=0.001, e_sum_min=300, files=varying("marginal_cost", 1, 1, 1, 1)),
        27_900 + 0.3 * 910,
    ),
    "energy by the generators' weighting": (
        network(e_sum_max=200, files={"snapshots.csv": snapshots().replace("1.0\n", "2.0\n")}),
        1000 + 210 * 90,
    ),
    "a cap on CO2": (coal("sense,constant", "<=,160"), 2000 + 110 * 90),
    "one in megatonnes": (coal("sense,constant", "<=,160e-6", co2=0.4e-6), 2000 + 110 * 90),
    "one with an efficiency that varies": (
        coal("constant", 140, files=varying("efficiency", 0.4, 0.4, 0.8, 0.8)),
        2200 + 90 * 90,
    ),
    "one that counts nothing": (coal("constant", 5, co2=0), 4700),
    "a carrier's output": (
        coal("type,carrier_attribute,constant", "operational_limit,coal,150"),
        1500 + 160 * 90,
    ),
    # G makes 70, 100, 70 and 40 MW, where it would rather make nothing.
    "a minimum that varies, and is ramped to": (
        network(
            load=[120] * 4,
            ramp_limit_up=0.3,
            ramp_limit_down=0.3,
            files=varying("p_min_pu", 0, 1, 0, 0) | varying("marginal_cost", *[95] * 4),
        ),
        480 * 90 + 280 * 5,
    ),
    "a p_set that stops a unit and starts it": (
        network(**ON_OFF, start_up_cost=9000, files=varying("p_set", "", 0, 30, "")),
        1400 + 170 * 90 + 9000,
    ),
    # G is off in the third hour, so it cannot start for the first or the second.
    "a stop that a minimum up time cannot reach": (
        network(most=[1, 1, 0, 1], **OFF, min_up_time=3),
        600 + 250 * 90,
    ),
    "a link's p_set": (
        network(files=ONLY_A_LINK | varying("p_set", 0, "", 30, "", kind="links", name="G")),
        1700 + 140 * 90,
    ),
    "a flow that it forces": (
        network(
            files=ONLY_A_LINK
            | varying("p_min_pu", 0.1, 0, 0.2, 0, kind="links", name="G")
            | varying("marginal_cost", *[95] * 4)
        ),
        27_900 + 60 * 5,
    ),
    "storage's p_set": (
        network(files=store("p_min_pu", -1) | varying("p_set", -5, 0, "", "", **UNIT_S)),
        4700 - 5 * 80,
    ),
    "its ratings vary apart": (
        network(files=store("p_min_pu", -1) | varying("p_max_pu", 1, 1, 0.4, 1, **UNIT_S)),
        4700 - 12 * 80,
    ),
}


@pytest.mark.parametrize("name", OBJECTIVES)
def test_the_objective_is_pypsas(tmp_path, name):
    files, objective = OBJECTIVES[name]
    case = import_pypsa(write_files(tmp_path, files)).case
    assert objective_of(case) == pytest.approx(objective, abs=0.01)


LONG = {"snapshots.csv": snapshots(180)}
TWO_DAYS = {"snapshots.csv": snapshots(60, 25)}


@pytest.mark.parametrize(
    ("files", "words"),
    [
        (
            network(**ON_OFF, ramp_limit_up=0.3),
            "ramp_limit_start_up of 'G' lets it stop only at 70",
        ),
        (network(**ON_OFF, ramp_limit_down=0.3), "Give at most 0.5: p_min_pu plus ramp_limit_down"),
        (network(**ON_OFF, ramp_limit_up=0.3, ramp_limit_start_up=0.4, p_init=5), "The p_init"),
        (network(p_min_pu=0.4, ramp_limit_up=0.1, p_init=5), "more than a ramp below"),
        (network(OLD, **OFF, ramp_limit_up=0.3, ramp_limit_start_up=0.4), "the first snapshot"),
        (network("1.2.0", ramp_limit_up=0.3, up_time_before=0), "The up_time_before"),
        (network(e_sum_max=200, load=[50] * 25, files=TWO_DAYS), "The e_sum_max of 'G' limits"),
        (coal("constant", 5, load=[50] * 25, files=TWO_DAYS), "The constant of 'cap' limits"),
        (network(e_sum_min=201, e_sum_max=200), "cannot be met"),
        (coal("carrier_attribute", "so2"), "The carrier_attribute of 'cap' is not co2"),
        (coal("sense", "<"), "Write <=, == or >="),
        (coal("investment_period", 2030), "The investment_period"),
        (coal("constant", 5, files=store("carrier", "coal")), "counts the last level of 'S'"),
        (coal("constant", 5, efficiency=0), "The efficiency of 'G' is 0"),
        (coal("constant", 5, files={"generators-efficiency-pw.csv": "name,G\n0,1\n"}), "piecewise"),
        (network(**ON_OFF, files=varying("p_min_pu", 0.2, 0.3, 0.2, 0.2)), "a unit that can stop"),
        (network(files=LONG, **ON_OFF), "committable of 'G' binds snapshots of 180 minutes"),
        (network(files=LONG, ramp_limit_down=0.3), "ramp_limit_down of 'G' binds snapshots"),
        (network(files=store("cyclic_state_of_charge", True)), "The cyclic_state_of_charge"),
        (network(files=store("state_of_charge_initial", 61)), "The state_of_charge_initial"),
        (network(**ON_OFF, ramp_limit_shut_down=0.1), "can stop only in the first snapshot"),
        (network("latest"), "Its pypsa_version is 'latest'"),
    ],
)
def test_what_a_case_cannot_express_is_refused_by_name(tmp_path, files, words):
    assert words in str(only_fault(write_files(tmp_path, files), import_pypsa))
