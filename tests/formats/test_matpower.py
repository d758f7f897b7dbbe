"""The MATPOWER importer, on a made-up triangle worked by hand and on the published data."""

import math
import random
import re
import time
from contextlib import suppress

import pytest

import mss
from mss.formats import read_case
from mss.importers import import_matpower
from mss.market.errors import InputError
from tests.formats.helpers import contents, faults_of

# Equal reactances. With 150 MW drawn at bus 3, L2 carries 50 MW plus a third of G1's output.
TRIANGLE = """function mpc = triangle
% Made up by Zoë.
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
1 3 0 0 0 0 1 1 0 230 1 1.1 0.9;
2 2 0 0 0 0 1 1 0 230 1 1.1 0.9;
3 1 150 9 0 0 2 1 0 230 1 1.1 0.9;
];
mpc.gen = [
1 0 0 Inf -Inf 1 100 1 200 0;
2 0 0 Inf -Inf 1 100 1 300 0;
];
mpc.branch = [
1 2 0.01 0.1 0 0 0 0 0 0 1 -360 360;
1 3 0.02 0.1 0 80 0 0 0 0 1 -360 360;
2 3 0.03 0.1 0 0 0 0 0 0 1 -360 360;
];
mpc.gencost = [
2 0 0 2 10 0;
2 0 0 2 30 0;
];
"""
L2, G2, COST_2 = "0.1 0 80 0 0 0 0 1 -360 360", "100 1 300 0;", "2 0 0 2 30 0;"
DEGREE_MW = 1000 * math.pi / 180
"""What one degree drives through a reactance of 0.1."""


def dc_line(pmin, pmax, loss0=0, loss1=0):
    return "", f"mpc.dcline = [1 3 1 0 0 0 0 1 1 {pmin} {pmax} 0 0 0 0 {loss0} {loss1}];\n"


def dc_cost(row):
    return "", f"mpc.dclinecost = [{row}];\n"


def interface(branches, limits):
    return "", f"mpc.if.map = [{branches}];\nmpc.if.lims = [{limits}];\n"


def third_generator(pmax, pmin, cost):
    return [(G2, f"{G2} 3 0 0 0 0 1 100 1 {pmax} {pmin};"), (COST_2, f"{COST_2} {cost};")]


@pytest.fixture
def edited(tmp_path):
    """The triangle's file, with text replaced. What replaces nothing is added at the end."""

    def write(*edits, encoding="utf-8"):
        text = TRIANGLE
        for old, new in edits:
            assert old in text
            text = text.replace(old, new) if old else text + new
        (tmp_path / "a.m").write_bytes(text.encode(encoding))
        return tmp_path / "a.m"

    return write


def optimum_per_h(imported, folder):
    result = mss.replay(imported.case, db=folder / "a.db")
    assert result.slacks.empty
    notes = " ".join(imported.notes).replace(",", "")
    plus, less = (
        re.findall(rf"{words} ([-\d.]+) ", notes) for words in ("optimum plus", "less the")
    )
    return result.runs.objective[0] / 24 - sum(map(float, plus)) + sum(map(float, less))


@pytest.mark.parametrize(
    ("edits", "g1_mw", "g2_mw", "other_per_h"),
    [
        # L2 carries 37.5 MW plus a quarter of G1's output.
        ([(L2, "0.1 0 60 0 0 2 0 1 -360 360")], 90, 60, 0),
        # The shift drives a third of a degree's MW round the loop, against L2.
        ([(L2, "0.1 0 80 0 0 0 1 1 -360 360")], 90 + DEGREE_MW, 60 - DEGREE_MW, 0),
        ([(L2, "0.1 0 0 0 0 0 0 1 2 4")], 12 * DEGREE_MW - 150, 300 - 12 * DEGREE_MW, 0),
        # G1 is now the dearer, but must drive 4 degrees across L2.
        (
            [(L2, "0.1 0 0 0 0 0 0 1 4 30"), ("2 10 0;", "2 40 0;")],
            12 * DEGREE_MW - 150,
            300 - 12 * DEGREE_MW,
            30 * (12 * DEGREE_MW - 150),
        ),
        ([(L2, "0.1 0 0 0 0 0 0 1 -9 4")], 12 * DEGREE_MW - 150, 300 - 12 * DEGREE_MW, 0),
        ([(L2, "0.1 0 80 0 0 0 0 0 -360 360"), *third_generator(0, 0, "2 0 0 1 7")], 150, 0, 7),
        # Bus 2 injects 30 MW in place of G2.
        ([("150 9 0", "140 9 10"), ("2 2 0", "2 2 -30")], 90, 30, 0),
        ([dc_line(-5, 10)], 110, 40, 0),
        # 9 of its 10 MW reach bus 3, which leaves 141. The lines take 99 from bus 1.
        ([dc_line(0, 10, loss1=0.1), dc_cost("2 0 0 2 7 0")], 109, 42, 70),
        # At $39 a MW it costs more than the $36 that it saves, so it carries its least.
        ([dc_line(5, 10, loss1=0.1), dc_cost("1 0 0 2 1 42 9 354")], 99.5, 51, 198),
        # It is paid $50 to flow back, which costs $40.
        ([dc_line(-5, 10), dc_cost("2 0 0 3 0 50 0")], 80, 70, -250),
        # L1 and L2 carry all of G1's output.
        ([interface("4 1; 4 2", "4 -Inf 60")], 60, 90, 0),
        ([interface("4 -1; 4 -2; 7 3", "4 -60 10; 7 -Inf Inf")], 60, 90, 0),
        ([interface("4 -1; 4 3", "4 100 Inf")], 50, 100, 0),
        # Bus 3 gives the line 10 MW, of which 7 reach bus 1.
        ([dc_line(-20, -10, loss0=3)], 73, 80, 0),
        ([("1 -360 360;\n]", "1 -360 360;\n3 3 0 0.1 0 1 0 0 0 0 1 -360 360]")], 90, 60, 0),
        # Bus 3's price is $50: two more MW from G2, and one less from G1.
        (third_generator(0, -20, "1 0 0 3 -20 -1000 -10 -600 0 0"), 80, 80, -600),
        (third_generator(10, -20, "2 0 0 2 45 7"), 100, 40, 457),
        (third_generator(-10, -20, "2 0 0 2 45 0"), 80, 80, -450),
        # Its last piece runs on, from $900 at 40 MW.
        ([(COST_2, "1 0 0 3 10 100 20 300 40 900;")], 90, 0, 1500),
    ],
)
def test_the_dc_optimum(edited, tmp_path, edits, g1_mw, g2_mw, other_per_h):
    found = optimum_per_h(import_matpower(edited(*edits)), tmp_path)
    assert found == pytest.approx(10 * g1_mw + 30 * g2_mw + other_per_h)


def test_steps_keep_a_quadratic_optimum_within_the_stated_bound(edited, tmp_path):
    # Marginal costs meet at $32, with 110 MW from G1 and 40 MW from G2.
    costs = ("2 10 0;", "3 0.1 10 5;"), ("2 30 0;", "3 0.025 30 0;")
    imported = import_matpower(edited(*costs, ("0 80 0", "0 0 0")))
    bound = float(re.search(r"at most (\S+) \$/h", " ".join(imported.notes))[1])
    assert 0 <= optimum_per_h(imported, tmp_path) - 3555 <= bound <= 3555e-4 + 0.001


def test_lines_are_on_100_mva_and_keep_their_ratings(edited):
    edits = [("MVA = 100", "MVA = 100/2"), (L2, "0.1 0 80 90 95 1.5 -2 1 -360 360")]
    edits += [("0.01 0.1 0 0 0 0", "-0.01 0.1 0 70 75 0"), ("1 -360 360;\n]", "1 -1 1;\n]")]
    first, second, third = import_matpower(edited(*edits)).case.lines
    assert (first.resistance, first.limit_mw, first.emergency_limit_mw) == (0, 70, 75)
    assert (second.reactance, second.resistance) == pytest.approx((0.3, 0.04))
    assert (second.emergency_limit_mw, second.phase_shift_deg) == (95, -2)
    assert third.limit_mw == pytest.approx(DEGREE_MW / 2)


def test_what_is_left_out_is_in_the_notes(edited, tmp_path):
    names = "mpc.bus_name = {'O''Hare; 50%'; \"Zoë  HV\"; 'c' ; 'd'};\nmpc.if.map = [1 2];\n"
    edits = [("0.9;\n]", "0.9;\n4 4 5 0 0 0 1 1 0 230 1 1.1 0.9]"), ("1 200 0", "0 200 0")]
    edits += [(COST_2, "2 70 8 2 30 0; 2 0 0 2 1 0; 2 0 0 2 1 0"), ("", names), dc_line("-Inf", 9)]
    imported = import_matpower(edited(*edits, encoding="latin-1"), "2026-06-01", 2)
    case, (unit,) = imported.case, imported.case.units
    assert [(bus.name, bus.zone) for bus in case.buses] == [
        *[("1 O'Hare; 50%", "1"), ("2 Zoë HV", "1"), ("3 c", "2")]
    ]
    assert (unit.name, unit.startup_cost, unit.shutdown_cost, unit.must_run) == ("G2", 70, 8, True)
    assert case.forecasts.mw.tolist() == [[150]] * 48
    imported.write(tmp_path / "out")
    assert contents(read_case(tmp_path / "out")) == contents(case)
    text = (tmp_path / "out/NOTES.md").read_text(encoding="utf-8")
    assert all(words in text for words in ("'4 d'", "'G1'", "prices reactive", "if.map", "by Zoë"))


def test_a_label_may_have_its_accent_as_a_separate_character(edited):
    case = import_matpower(edited(("", "mpc.bus_name = {'a'; 'b'; 'Zoe\u0308'};"))).case
    assert case.loads[0].bus == case.buses[2].name == "3 Zo\u00eb"


def test_a_limit_holds_however_little_a_redispatch_relieves_it(edited, tmp_path):
    # With L1 this short, L2 carries 150 x 0.1 / 0.2004 MW and a 501st of G1's output. So its
    # shadow price is 501 x $20, and 75 MW from G1 fill it.
    edits = ("0.01 0.1 0 0", "0.01 0.0004 0 0"), ("0 80 0", "0 75 0")
    found = optimum_per_h(import_matpower(edited(*edits)), tmp_path)
    assert found == pytest.approx(10 * 75 + 30 * 75)


def test_a_case_with_no_optimum_says_so(edited):
    notes = import_matpower(edited(("150 9", "501 9"))).notes
    assert any("load will be shed" in note for note in notes)


@pytest.mark.parametrize(
    "edits",
    [
        [("\n", "\r\n")],
        [("\n", "\r")],
        [(";\n", "\n")],
        [(";\n", "; "), ("150", "1.5E+2"), ("0.1 ", ".1d0, ")],
        [("150 9", "150, ... it's 'MW' ]\n % more\n\t9")],
        [("];", "]  # it's done ]")],
        [("mpc.gen = [", "%{\nmpc.bus = [];\n%{\n%}\nmpc.bus(1) = 2\n%}\nmpc.gen = ...\n[")],
        [("mpc", "net"), ("", "end\n")],
        [("function mpc = triangle", "clear; clc; mpc = struct();")],
        [("= 100;", "= 1, kv = 230; [A, B] = idx_bus; mpc.baseMVA = 100;")],
        [("", "return;\nmpc.baseMVA = 1;")],
        [("mpc = ", "[baseMVA, bus, gen, branch, areas, gencost] = "), ("mpc.", "")],
    ],
)
def test_the_ways_that_people_write_it(edited, edits):
    expected = contents(import_matpower(edited()).case)
    assert contents(import_matpower(edited(*edits)).case) == expected


@pytest.mark.parametrize(
    ("edits", "row", "column", "words"),
    [
        ([("", "kw = 1e3;\nmpc.bus(:, 3) = mpc.bus(:, 3) / kw;")], 24, None, "never runs"),
        ([("", "x = 1, mpc = scale_load(2, mpc);")], 23, None, "never runs"),
        ([("", "if heavy\nmpc.baseMVA = 1;\nend")], 23, None, "never runs"),
        ([("0.9;\n];", "0.9;\n] / 1e3;")], 5, None, "by code"),
        ([("0.9;\n];", "0.9;\n]';")], 5, None, "by code"),
        ([("", "mpc.A = [1 2];")], 23, None, "constraints"),
        ([("0.9;\n];", "0.9;")], 5, None, "never closed"),
        ([("", "%{")], 23, None, "never closed"),
        ([("150", "100 + 50")], 8, "QD", "not a number"),
        ([("150", "1_50")], 8, "PD", "not a number"),
        ([("150", "150,5")], 8, None, "comma"),
        ([("150", "NaN")], 8, "PD", "NaN"),
        ([("150 9", "150")], 8, None, "12 columns"),
        ([("2 2 0", "1 2 0")], 7, "BUS_I", "twice"),
        ([("2 3 0.03", "2 7 0.03")], 17, "T_BUS", "no bus 7"),
        ([("0 80", "0 -80")], 16, "RATE_A", "negative"),
        ([("300 0;", "300 400;")], 12, "PMIN", "above PMAX"),
        ([(COST_2, "")], 20, None, "1 rows for 2"),
        ([(COST_2, "2 0 0 3 30 5;")], 21, "NCOST", "calls for 3"),
        ([("2 2 0", "2 3 0")], 7, "BUS_TYPE", "second reference"),
        ([(COST_2, "2 0 0 3 -0.1 30 0;")], 21, "COST", "falls"),
        ([(COST_2, "1 0 0 3 0 0 50 900 300 1000;")], 21, "COST", "falls at 50 MW"),
        ([dc_line(-5, 10, loss1=0.01)], 23, "LOSS1", "gains this share"),
        ([dc_line(0, 10), dc_cost("2 0 0 3 1 7 0")], 24, "COST", "bends"),
        ([dc_line(0, 10), dc_cost("1 0 0 3 0 0 5 5 10 20")], 24, "COST", "bends"),
        ([dc_line("-Inf", 10), dc_cost("2 0 0 2 7 0")], 23, "PMIN", "no limit"),
        ([interface("1 4", "1 -9 9")], 23, "BRANCH", "no branch 4"),
        ([interface("1 1", "2 -9 9")], 24, "IFNUM", "no branch that is in service"),
        ([interface("1 1; 2 2", "2 -9 9; 1 -9 9")], 24, "IFNUM", "Sort"),
        ([("function", "MATLAB 5.0 MAT-file")], None, None, "MAT-file"),
    ],
)
def test_a_refusal_names_its_place(edited, edits, row, column, words):
    fault = faults_of(edited(*edits), import_matpower)[0]
    assert (fault.file, fault.row, fault.column) == ("a.m", row, column)
    assert words in fault.problem + fault.remedy and fault.remedy


@pytest.mark.parametrize("piece", ["1", "1 ", "'", "' ", ".", "[", "1/", "a."])
def test_no_long_run_of_text_takes_long(edited, piece):
    began = time.process_time()
    for edit in ("150", piece * 20_000), ("", piece * 20_000 + "="):
        with suppress(InputError):
            import_matpower(edited(edit))
    assert time.process_time() - began < 3


@pytest.mark.filterwarnings("ignore::mss.MssWarning")
def test_a_mangled_file_is_imported_or_refused(edited, tmp_path):
    edits = [*third_generator(10, -20, "1 0 0 2 -20 -900 9 0"), ("2 10 0;", "3 1e-3 10 0;")]
    path = edited(*edits, dc_line(1, 5), ("", "mpc.bus_name = {'a'; 'b'; 'c'};"))
    words, rng = re.split("( )", path.read_text(encoding="utf-8")), random.Random(0)
    figures = ["0", "-1", "4", "0.5", "Inf", "-Inf", "NaN", "1e9", "-1e9", "1e-320", "1e999", "1/0"]
    marks = [*"[]{}()';,=%\"\n\0é", "...", "\n%{\n", "mpc", "sqrt(-1)", ""]
    for _ in range(200):
        mangled = list(words)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(0, len(words), 2)
            mangled[at] = rng.choice(figures if rng.random() < 0.8 else marks)
        path.write_text("".join(mangled), encoding="utf-8")
        try:
            import_matpower(path)
        except InputError as error:
            assert all(fault.file == "a.m" for fault in error.faults)


def test_the_command_gives_a_case_that_settles(edited, run):
    assert "24 times" in run("import", "matpower", edited(), "out").out
    result = mss.replay("out", db="a.db")
    prices = result.view("prices", run=1, product="energy").groupby("location").price.mean()
    assert prices[["1", "2", "3"]].tolist() == pytest.approx([10, 30, 50])
    assert mss.compare(result).load_pays.tolist() == pytest.approx([24 * 150 * 50] * 2)
    assert result.audit().empty


@pytest.mark.parametrize(
    ("name", "published_per_h"),
    [("case5_pjm", 17_480), ("case30_ieee", 7_504.44), ("case300_ieee", 517_585.53)],
)
def test_published_optima(public_data, tmp_path, name, published_per_h):
    imported = import_matpower(public_data / f"pglib-opf/pglib_opf_{name}.m")
    assert optimum_per_h(imported, tmp_path) == pytest.approx(published_per_h, abs=0.5)
    assert "Creative Commons Attribution 4.0" in imported.credit
