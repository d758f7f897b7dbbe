"""A class name means one thing, whichever package its reader came from."""

import re
from collections import defaultdict
from pathlib import Path

import mss


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for path in Path(mss.__file__).parent.rglob("*.py"):
        for name in re.findall(r"(?m)^class (\w+)", path.read_text(encoding="utf-8")):
            homes[name].append(path)
    assert len(homes["Case"]) == 1
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}
