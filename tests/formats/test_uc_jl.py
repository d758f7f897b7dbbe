"""The UnitCommitment.jl importer, on made-up instances worked by hand and on published ones."""

import gzip
import json
import random
from copy import deepcopy

import pytest

import mss
from mss.formats import read_case
from mss.importers import import_uc_jl
from mss.market.errors import InputError
from tests.formats.helpers import contents, objective_of, only_fault

pytestmark = pytest.mark.filterwarnings("ignore::mss.MssWarning")

MW, COST = "Production cost curve (MW)", "Production cost curve ($)"
LIMIT, EMERGENCY = "Normal flow limit (MW)", "Emergency flow limit (MW)"
OFF = {"Initial status (h)": -5, "Initial power (MW)": 0}
# A costs $300 at its 20 MW minimum and then $10/MWh, and B costs $50/MWh. A alone serves the
# 200 MWh for $2,300.
BASE = {
    "Parameters": {"Version": "0.4", "Time horizon (h)": 3},
    "Buses": {"n": {"Load (MW)": 0}, "s": {"Load (MW)": [50, 90, 60]}},
    "Generators": {
        "A": {"Bus": "n", "Type": "Thermal", MW: [20, 100], COST: [300, 1100], **OFF},
        "B": {"Bus": "s", "Type": "Thermal", MW: [0, 200], COST: [0, 10000], **OFF},
    },
}
ON = {"Initial status (h)": 5, "Initial power (MW)": 50}
OUT = {"Commitment status": [None, None, False]}
FIXED_ON = {"Commitment status": [None, True, None]}
SLOW = {"Ramp down limit (MW)": 15}
LINE = {"Source bus": "n", "Target bus": "s", "Susceptance (S)": 10, "Reactance (ohms)": 7}
LOSS = {"Contingencies": {"c": {"Affected lines": ["y"]}}}
WIND = {"Bus": "s", "Type": "Profiled", "Cost ($/MW)": [0, 0, 30], "Maximum power (MW)": 20}
BID = {"Bus": "s", "Revenue ($/MW)": [30, 30, 5], "Demand (MW)": 20}
SPIN = {"Type": "Spinning", "Amount (MW)": 30}
RATES = "Maximum charge rate (MW)", "Maximum discharge rate (MW)"
STORE = {
    "Bus": "s",
    **{"Minimum level (MWh)": 10, "Maximum level (MWh)": 30, "Initial level (MWh)": 25},
    **{"Charge cost ($/MW)": 0, "Discharge cost ($/MW)": 2},
    **dict.fromkeys(RATES, 10),
}


def merged(base, *changes):
    result = deepcopy(base)
    for key, value in (item for change in changes for item in change.items()):
        both = isinstance(value, dict) and isinstance(result.get(key), dict)
        result[key] = merged(result[key], value) if both else deepcopy(value)
    return result


def unit(name, *fields):
    return {"Generators": {name: merged(*fields)}}


def lines(**fields):
    return {"Transmission lines": {name: LINE | own for name, own in fields.items()}}


def storage(fields):
    return {"Storage units": {"S": STORE | fields}}


def parameter(name, value):
    return {"Parameters": {name: value}}


def written(folder, *changes):
    (folder / "a.json").write_text(json.dumps(merged(BASE, *changes)))
    return folder / "a.json"


def replayed(source, folder, gap=0):
    return mss.replay(import_uc_jl(source).case, db=folder / "a.db", gap=gap)


OLD = {"Parameters": {"Version": None}, "Reserves": {"Spinning (MW)": 30}}
BARRED = unit("B", {"Provides spinning reserves?": False})
ELIGIBLE = unit("A", {"Reserve eligibility": ["r"]})
HALF_HOURS = {"Parameters": {"Time horizon (h)": 1.5, "Time step (min)": 30}}
RAMP = unit("A", ON, {"Ramp up limit (MW)": 25})
# B costs $100 plus $50/MWh, from a minimum that varies.
RISING = unit("B", ON, {"Must run?": True, MW: [[5, 30, 10], 200], COST: [[350, 1600, 600], 10100]})
OBJECTIVES = {
    "a minimum that varies": ([RISING], 2300 + 300 + 45 * 40),
    # B must stay on for the last step too.
    "fixed on in one step": (
        [unit("B", {MW: [10, 200], COST: [500, 10000], "Minimum uptime (h)": 2}, FIXED_ON)],
        2300 + 20 * 40,
    ),
    "which outweighs a low flow penalty": (
        [
            unit("B", {MW: [10, 200], COST: [500, 10000]}, FIXED_ON),
            lines(x={LIMIT: 500, "Flow limit penalty ($/MW)": 3}),
        ],
        2300 + 10 * 40,
    ),
    "no start that cannot last": ([unit("A", OUT, {"Minimum uptime (h)": 3})], 200 * 50),
    "but one that can": ([unit("A", OUT, {"Minimum uptime (h)": 2})], 1600 + 60 * 50),
    "ratings that vary apart": ([storage({RATES[1]: [10, 0, 2]})], 2204),
    "costs and ramps are per step": ([HALF_HOURS, RAMP], 2300 + 15 * 40),
    "a start limit is raised to pmin": ([unit("A", {"Startup limit (MW)": 5})], 2300 + 30 * 40),
    "no stop below pmin": (
        [unit("A", {"Shutdown limit (MW)": 5}), {"Buses": {"s": {"Load (MW)": [50, 10, 60]}}}],
        60 * 50 + 700,
    ),
    "a cold start": (
        [unit("A", {"Startup delays (h)": [1, 5], "Startup costs ($)": [7, 9]})],
        2309,
    ),
    "must run": ([unit("B", {COST: [7, 10007], "Commitment status": [True] * 3})], 2321),
    "fixed off": ([unit("A", {"Commitment status": [None, False, None]})], 600 + 4500 + 700),
    # A can be no higher than 20 + 30 MW in the step before it is off.
    "a ramp down to a stop": ([unit("A", OUT, {"Ramp down limit (MW)": 30})], 1200 + 100 * 50),
    # A makes 50, 45 and 30 MW.
    "a ramp down to a lower maximum": (
        [unit("A", {MW: [20, [100, 100, 30]], COST: [300, [1100, 1100, 400]]}, SLOW)],
        600 + 550 + 400 + 75 * 50,
    ),
    # Spilling 1 MW in the second step would save a start, but A has to stop.
    "no surplus": (
        [
            unit("A", ON, {"Startup costs ($)": [50_000]}),
            {"Buses": {"s": {"Load (MW)": [90, 19, 90]}}},
            unit("B", {COST: [0, 100_000]}),
        ],
        1000 + 109 * 500,
    ),
    # W is paid $30 a MWh to run, but the storage may take only 2 MWh of the 5 that it has room for.
    "a last maximum level": (
        [
            storage({"Last period maximum level (MWh)": 27}),
            unit("W", WIND, {"Cost ($/MW)": -30, "Maximum power (MW)": 200}),
        ],
        -30 * 202,
    ),
    # It must buy 5 MWh, though that sheds as much load at $1,000.
    "a last minimum level": (
        [
            storage({"Last period minimum level (MWh)": 30}),
            {"Buses": {"s": {"Load (MW)": 300}}},
        ],
        3 * 11_100 + 5 * 1000,
    ),
    "a varying curve": (
        [unit("A", {MW: [20, [100, 70, 100]], COST: [[300, 400, 50], [1100, 1400, 850]]})],
        600 + (1400 + 20 * 50) + 450,
    ),
    "a falling slope": ([unit("A", {MW: [20, 60, 100], COST: [300, 700, 800]})], 2300),
    "profiled": ([unit("W", WIND, {"Minimum power (MW)": [0, 0, 5]})], 2300 - 400 + 5 * 20),
    "wind as a unit": (
        [unit("B", ON, {MW: [[5, 0, 9], [5, 30, 9]], COST: [0, 0], "Must run?": True})],
        2300 - 44 * 10,
    ),
    "a bid": ([{"Price-sensitive loads": {"P": BID}}], 2300 + 30 * 10 + 10 * 30 + 20 * 5),
    "a negative load": ([{"Buses": {"n": {"Load (MW)": -10}}}], 2000),
    "shedding": ([parameter("Power balance penalty ($/MW)", 4)], 800),
    "old reserve": ([OLD], 2300),
    "old reserve, barred": ([OLD, BARRED], 2300 + 20 * 40),
    "old penalty": ([OLD, BARRED, parameter("Reserve shortfall penalty ($/MW)", 3)], 2360),
    "named reserve": ([{"Reserves": {"r": SPIN}}, ELIGIBLE], 2300 + 20 * 40),
    "nobody's reserve": ([{"Reserves": {"r": SPIN | {"Shortfall penalty ($/MW)": 3}}}], 2570),
    "flexiramp": ([{"Reserves": {"r": SPIN | {"Type": "flexiramp"}}}, ELIGIBLE], 2300 + 20 * 40),
    "storage": ([{"Storage units": {"S": STORE}}], 2300 - 15 * 8),
    "varying storage": (
        [{"Storage units": {"S": STORE | {rate: [10, 0, 2] for rate in RATES}}}],
        2204,
    ),
    # With 10 and -5 S in parallel, x carries twice what is sent.
    "negative susceptance": ([lines(x={LIMIT: 160}, y={"Susceptance (S)": -5})], 2300 + 10 * 40),
    "a varying limit": ([lines(x={LIMIT: [40, 100, 100]})], 2300 + 10 * 40),
    "an overload": ([lines(x={LIMIT: 70, "Flow limit penalty ($/MW)": 3})], 2360),
    "a contingency": ([lines(x={EMERGENCY: 70}, y={}), LOSS], 2300 + 20 * 40),
    "no emergency limit": ([lines(x={LIMIT: 45}, y={}), LOSS], 2300),
}


@pytest.mark.parametrize("name", OBJECTIVES)
def test_the_objective_is_as_worked_by_hand(tmp_path, name):
    changes, objective = OBJECTIVES[name]
    assert objective_of(import_uc_jl(written(tmp_path, *changes)).case) == pytest.approx(objective)


def test_a_start_class_follows_the_minimum_down_time(tmp_path):
    case = import_uc_jl(written(tmp_path, unit("A", {"Minimum downtime (h)": 8}))).case
    assert [each.speed for each in case.units] == ["long", "fast"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"Price-sensitive loads": {"P": BID}}, "take $1,300.00 off"),
        ({"Price-sensitive loads": {"A": BID}}, "'A' (now 'A_bid')"),
        (unit("A", {"Maximum daily starts": 2}), "'A' (2 starts)"),
    ],
)
def test_a_note_gives_its_figures(tmp_path, change, words):
    assert words in "\n".join(import_uc_jl(written(tmp_path, change)).notes)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"Interfaces": {}}, "no section 'Interfaces'"),
        (unit("A", {"Ramp up (MW)": 1}), "Did you mean 'Ramp up limit (MW)'"),
        (unit("A", {"Bus": "x"}), "'Generators/A': There is no bus 'x'"),
        (unit("A", {"Type": "Hydro"}), "no type of generator"),
        (unit("A", {MW: [100, 20]}), "does not rise in MW"),
        (unit("A", {"Minimum uptime (h)": "2"}), "Generators/A/Minimum uptime (h)"),
        (unit("A", {"Initial status (h)": 0}), "hours on"),
        (ELIGIBLE, "no reserve 'r'"),
        ({"Buses": {"s": {"Load (MW)": [1, 2]}}}, "'Buses/s/Load (MW)' has 2 values"),
        ({"Buses": {"s": {"Load (MW)": [1, float("nan"), 2]}}}, "'nan' in step 2"),
        ({"Contingencies": {"c": {"Affected generators": ["A"]}}}, "takes out a generator"),
        ({"Reserves": {"Spinning (MW)": 1}}, "before 0.3"),
        (parameter("Scenario weight", 0.5), "one of several scenarios"),
        (parameter("Version", "0.5"), "up to 0.4"),
        (parameter("Time horizon (h)", 10**9), "up to 168 h"),
        (parameter("Time horizon (min)", 60), "more than one time horizon"),
        (parameter("Time step (min)", 1), "steps of 5"),
        (parameter("Power balance penalty ($/MW)", [9, 9, 8]), "varies from 8 to 9"),
        (unit("A", {MW: [[20, 30, 20], 100]}), "begins at 20 to 30"),
        (unit("B", {COST: [[0, 5, 0], 10000]}), "varies at 0 MW"),
        (unit("B", {"Commitment status": [None, True, None]}), "'Commitment status' holds it on"),
        (unit("A", {"Must run?": [False, True, False]}), "'Must run?' holds it on"),
        (unit("B", OUT, {"Minimum uptime (h)": 2}), "'Commitment status' stops a unit"),
        (
            merged(
                RISING, {"Reserves": {"r": SPIN}}, unit("B", SLOW, {"Reserve eligibility": ["r"]})
            ),
            "counts reserve",
        ),
        (merged(RAMP, unit("A", {"Initial power (MW)": 5})), "'Initial power (MW)' is 5"),
        (unit("A", {"Ramp up limit (MW)": 15}), "Write at most 35"),
        (unit("A", {"Startup delays (h)": [3, 5], "Startup costs ($)": [7, 9]}), "sooner start"),
        (storage({"Charge cost ($/MW)": 1}), "'Charge cost ($/MW)' is set"),
        (storage({"Charge efficiency": [1, 0.9, 1]}), "'Charge efficiency' varies"),
        (storage({"Initial level (MWh)": 5}), "Write from 10 to 30"),
        (lines(x={LIMIT: 1}, y={LIMIT: 1, "Flow limit penalty ($/MW)": 3}), "Write 5000 in all"),
        (lines(x={LIMIT: [4, 5, 5], EMERGENCY: 6}, y={}) | LOSS, "would be 4 to 6"),
        (lines(x={}, y={}) | {"Contingencies": {"c": {"Affected lines": ["x", "y"]}}}, "several"),
    ],
)
def test_what_would_change_the_answer_is_refused(tmp_path, change, words):
    fault = only_fault(written(tmp_path, change), import_uc_jl)
    assert (fault.file, words in str(fault), bool(fault.remedy)) == ("a.json", True, True)


BAD_FILES = {
    "unpacks to more than": lambda: gzip.compress(b" " * 30_000_000),
    "points of": lambda: json.dumps(merged(BASE, unit("A", {MW: [1] * 200_000}))).encode(),
    "damaged": lambda: gzip.compress(json.dumps(BASE).encode())[:-20],
    "nested too deeply": lambda: b"[" * 100_000,
    "'Buses/n' appears twice": lambda: b'{"Buses": {"n": {}, "n": {}}}',
    "More follows": lambda: json.dumps(BASE).encode() + b', "Reserves": {}}',
    "give each a file": lambda: json.dumps([BASE, BASE]).encode(),
}


@pytest.mark.parametrize("words", BAD_FILES)
def test_a_bad_file_is_refused(tmp_path, words):
    (tmp_path / "a.json.gz").write_bytes(BAD_FILES[words]())
    assert words in str(only_fault(tmp_path / "a.json.gz", import_uc_jl))


EVERYTHING = merged(
    BASE,
    *(RAMP, ELIGIBLE, unit("W", WIND), lines(x={LIMIT: 45, EMERGENCY: 80}, y={}), LOSS),
    unit("A", {"Startup delays (h)": [1, 5], "Startup costs ($)": [7, 9], "Must run?": False}),
    unit("B", {MW: [0, [200, 150, 200]], "Shutdown limit (MW)": 90, "Startup limit (MW)": 90}),
    {"Storage units": {"S": STORE}, "Price-sensitive loads": {"P": BID}, "Reserves": {"r": SPIN}},
)
JUNK = [
    *(None, True, 0, -1, 0.5, 1e-320, 1e12, 1e300, 10**400, float("nan"), float("inf")),
    *("", "A", "n", "W:min", "operator", "\x00", "\ud800", "0.2", {}, {"": 1}),
    *([], [0], [[]], [0, 5, 1e-9], [None] * 3, [[0, 5, 9], [0, 9, 9]], [[1, 2, 3]]),
]


def slots(node):
    for key in list(node) if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from slots(node[key])


def test_a_damaged_instance_is_refused_or_survives_being_written(tmp_path):
    for seed in range(250):
        rng, instance = random.Random(seed), deepcopy(EVERYTHING)
        for _ in range(rng.choice([1, 1, 2])):
            (node, key), junk = rng.choice(list(slots(instance))), deepcopy(rng.choice(JUNK))
            if isinstance(junk, str) and isinstance(key, str) and rng.random() < 0.5:
                node[junk] = node.pop(key)
            else:
                node[key] = junk
        (tmp_path / "a.json").write_text(json.dumps(instance))
        try:
            imported = import_uc_jl(tmp_path / "a.json")
        except InputError as error:
            assert str(error).replace("\n", "").isprintable(), seed
        else:
            imported.write(tmp_path / str(seed))
            assert contents(read_case(tmp_path / str(seed))) == contents(imported.case), seed


def test_the_command_writes_a_case_that_runs_the_whole_sequence(run, tmp_path):
    (tmp_path / "a.json.gz").write_bytes(gzip.compress(json.dumps(EVERYTHING).encode() + b"}"))
    imported = run("import", "uc-jl", "a.json.gz", "case", "--start", "2026-06-01")
    assert "3 h begin at 2026-06-01" in imported.out
    for command in ("replay", "case", "--design", "caiso"), ("audit",), ("report", "-o", "a.html"):
        assert run(*command).status == 0


def test_the_published_fixtures_import(public_data):
    files = sorted(public_data.glob("unitcommitment-jl/fixtures/*.json.gz"))
    (leaky,) = (file for file in files if "storage" in file.name)
    assert len([import_uc_jl(file) for file in files if file != leaky]) >= 11
    with pytest.raises(InputError, match="'Storage units/su2': 'Charge cost"):
        import_uc_jl(leaky)


@pytest.mark.parametrize(
    ("number", "prices"), [(1, [50, 50]), (2, [50, 60]), (3, [50, 70, 100]), (4, [50, 70, 90])]
)
def test_the_published_prices(public_data, tmp_path, number, prices):
    source = public_data / f"unitcommitment-jl/fixtures/lmp_simple_test_{number}.json.gz"
    found = replayed(source, tmp_path).view("prices", run=1, product="energy")
    assert found.sort_values("location").price.tolist() == pytest.approx(prices)


@pytest.mark.parametrize(
    ("name", "lower", "upper"),
    [("case118", 5_765_741, 5_766_284), ("case300", 19_779_492, 19_779_492)],
)
def test_the_published_bounds(public_data, tmp_path, name, lower, upper):
    source = public_data / f"unitcommitment-jl/{name}/2017-02-01.json.gz"
    result = replayed(source, tmp_path, gap=1e-4)
    run = result.runs.iloc[0]
    assert run.objective >= lower - 0.5
    assert run.bound <= upper + 0.5
    assert run.gap <= 1e-4
    assert result.slacks.empty
    assert result.audit().empty
