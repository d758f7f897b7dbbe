"""Damage good inputs at random. A reader must refuse them with faults, or read a sound case."""

import json
import random
import re
import tempfile
import zipfile
from pathlib import Path

import pytest

from mss.formats import read_case, write_case
from mss.importers import import_pglib_uc, import_rts_gmlc
from mss.market.bundled import DATA
from mss.market.errors import InputError
from tests.formats.helpers import contents, faults_of, write_files
from tests.formats.samples import CONDUCT, PGLIB, RTS
from tests.formats.test_reading import DESIGN

pytestmark = pytest.mark.filterwarnings("ignore::mss.market.errors.MssWarning")

ROUNDS = 120
JUNK = [
    *("", " ", "0", "-0", "-1", "1e12", "1e-320", "1e400", "9" * 5000, "nan", "inf", "1,234", "5%"),
    *('"', '""', "'", ",", ";", "\t", "\n", "\r", "\x00", "\x1b", "\u202e", "²", "٣", "é", "=1"),
    *("true", "null", "[]", "{}", "[1]", "[[1]]", "{a=1}", '"x"', '"\\u0000"', "12:00:00", "24:00"),
    *("0001-01-01", "2199-12-31", "2026-07-15T00:00:00Z", "2026-11-01 01:30", "03/04/2026", ".."),
    *("name", "system", "operator", "minutes", "RIDGE", "RIDGE:min", "CC_CITY", "spinning"),
]


def damaged(text, rng):
    for _ in range(rng.choice([1, 1, 2, 5])):
        lines = text.splitlines(keepends=True) or [""]
        words = list(re.finditer(r'[-\w.:]+|"[\w/ -]*"', text[:3000]))
        how = rng.random()
        if how < 0.7 and words:
            word, other = rng.choice(words), rng.choice(words)
            new = rng.choice(JUNK) if how < 0.55 else other[0]
            text = text[: word.start()] + new + text[word.end() :]
        elif how < 0.85:
            at = rng.randrange(len(lines))
            text = "".join([*lines[:at], lines[at] * rng.choice([0, 2]), *lines[at + 1 :]])
        else:
            at = rng.randrange(len(text) + 1)
            text = text[:at] + rng.choice([rng.choice(JUNK) + text[at:], ""])
    return text


def three_zones():
    files = {path.name: path.read_text() for path in (DATA / "cases" / "three-zones").iterdir()}
    settings = files["case.toml"].partition("\nname")[2]
    return files | {
        "case.toml": "name" + settings.replace("[market]", '[market]\ndesign = "d.toml"'),
        "d.toml": DESIGN,
        "actuals.csv": "\n".join(files["actuals.csv"].splitlines()[:9]),
    }


def workbook_parts():
    with tempfile.TemporaryDirectory() as folder:
        write_case(read_case("four-hours"), Path(folder, "a.xlsx"))
        with zipfile.ZipFile(Path(folder, "a.xlsx")) as archive:
            return {name: archive.read(name).decode() for name in archive.namelist()}


def read_zipped(folder):
    with zipfile.ZipFile(folder.with_suffix(".xlsx"), "w") as archive:
        for path in folder.rglob("*"):
            archive.write(path, path.relative_to(folder))
    return read_case(folder.with_suffix(".xlsx"))


READERS = {
    "folder": (three_zones, read_case),
    "conduct": (CONDUCT.copy, read_case),
    "workbook": (workbook_parts, read_zipped),
    "pglib-uc": (
        lambda: {"a.json": json.dumps(PGLIB)},
        lambda folder: import_pglib_uc(folder / "a.json").case,
    ),
    "rts-gmlc": (
        lambda: RTS | {"SourceData/initial_status.csv": "COAL,NUKE\n24,-3\n50,0\n"},
        lambda folder: import_rts_gmlc(folder).case,
    ),
}


def check_damaged(files, read, seed):
    rng = random.Random(seed)
    name = rng.choice(sorted(files))
    with tempfile.TemporaryDirectory() as scratch:
        folder = write_files(Path(scratch, "in"), files | {name: damaged(files[name], rng)})
        try:
            case = read(folder)
        except InputError as error:
            assert error.faults
            assert str(error).replace("\n", "").isprintable()
        else:
            write_case(case, Path(scratch, "out"))
            assert contents(read_case(Path(scratch, "out"))) == contents(case)


def test_a_heading_that_swallowed_lines_is_shown_on_one(tmp_path):
    """Found by fuzzing: an open quote put line breaks into the list of nearest names."""
    files = RTS | {"SourceData/dc_branch.csv": 'UID,From Bus,"To Bus,MW Load\nDC,1,3,25\n'}
    faults = faults_of(write_files(tmp_path, files), import_rts_gmlc)
    assert all(str(fault).isprintable() for fault in faults)


@pytest.mark.parametrize(("sample", "read"), READERS.values(), ids=READERS)
def test_damage_is_refused_or_harmless(sample, read):
    files = sample()
    for seed in range(ROUNDS):
        check_damaged(files, read, seed)
