"""What a network means depends on the release of PyPSA that wrote it."""

import re

from mss.formats.faults import quoted, refusal

_Number = tuple[int, int]

_OLDEST: _Number = (0, 30)
_NEWEST: _Number = (1, 4)
"""The first and the last whose optimisation was compared with ours."""

_OPTIMISED_SINCE: dict[tuple[str, str], _Number] = {
    ("generators", "p_init"): (1, 1),
    ("storage_units", "p_set"): (1, 1),
    ("stores", "p_set"): (1, 2),
    ("transformers", "phase_shift"): (1, 3),
    ("transformer_types", "phase_shift"): (1, 3),
    ("lines", "v_ang_max"): (1, 4),
    ("transformers", "v_ang_max"): (1, 4),
}


class Release:
    def __init__(self, version: str, network: str) -> None:
        self.is_stated = bool(version)
        found = re.match(r"v?(\d{1,4})\.(\d{1,4})", version)
        if version and not found:
            remedy = "Give the release that wrote the network, such as 1.4.0."
            raise refusal(network, f"Its pypsa_version is {quoted(version)}", remedy)
        self.number = (int(found[1]), int(found[2])) if found else _NEWEST
        # Before 1.1, no start or stop limit held in the first snapshot or with a blank ramp.
        self.ramps_from_the_outset = self.number >= (1, 1)
        # Before 1.4, a unit with an up_time_before was on, whatever its down_time_before.
        self.down_time_comes_first = self.number >= (1, 4)

    def __str__(self) -> str:
        return _named(self.number)

    @property
    def note(self) -> str:
        meant = _named(min(max(self.number, _OLDEST), _NEWEST))
        writer = f"It was written by {self}" if self.is_stated else "It states no pypsa_version"
        return f"{writer}. Its attributes mean what they do to n.optimize() in {meant}."

    def ignores(self, kind: str, attribute: str, is_series: bool) -> bool:
        """Whether this release uses the attribute only in a power flow, and not in n.optimize()."""
        if attribute == "p_set" and kind != "loads" and not is_series and self.number < (1, 0):
            return True
        return self.number < _OPTIMISED_SINCE.get((kind, attribute), (0, 0))


def _named(number: _Number) -> str:
    return "PyPSA {}.{}".format(*number)
