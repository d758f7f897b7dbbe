"""What mss does with each attribute of PyPSA's components: reads, refuses or ignores it."""

import re
from math import inf, nan
from typing import NamedTuple

from mss.formats.limits import MAGNITUDE


class Figure(NamedTuple):
    """A number, or a switch as 0 or 1. A default of NaN means that it may be left unset."""

    default: float
    least: float = -MAGNITUDE
    most: float = MAGNITUDE


class Lacking(NamedTuple):
    """A feature that mss lacks. Any value but the default is refused."""

    default: float
    what: str
    remedy: str = ""


_TINY = 1e-9
_NO, _YES = Figure(0, 0, 1), Figure(1, 0, 1)
_AMOUNT, _LIMIT, _FACTOR = Figure(0, 0), Figure(0, 0, inf), Figure(1, _TINY)
_RAMP = Figure(nan, 0, inf)
_BRANCH = {
    **{"active": _YES, "x": Figure(0), "r": Figure(0), "num_parallel": Figure(1, 0)},
    **{"s_nom": _LIMIT, "s_max_pu": Figure(1, 0, inf), "v_ang_max": Figure(inf, 0, inf)},
}
FIGURES: dict[str, dict[str, Figure]] = {
    "buses": {"v_nom": Figure(1, 0)},
    "carriers": {"co2_emissions": Figure(0)},
    "loads": {"active": _YES, "p_set": Figure(0), "sign": Figure(-1)},
    "generators": {
        **{"active": _YES, "committable": _NO, "sign": Figure(1), "efficiency": Figure(1)},
        **{"p_nom": _AMOUNT, "p_min_pu": Figure(0), "p_max_pu": Figure(1)},
        **{"p_set": Figure(nan), "p_init": Figure(nan), "p_nom_mod": _AMOUNT},
        **{"e_sum_min": Figure(-inf, -inf), "e_sum_max": Figure(inf, most=inf)},
        **{"marginal_cost": Figure(0), "stand_by_cost": Figure(0)},
        **{"start_up_cost": _AMOUNT, "shut_down_cost": _AMOUNT},
        **{"min_up_time": _AMOUNT, "min_down_time": _AMOUNT},
        **{"up_time_before": Figure(1, 0), "down_time_before": _AMOUNT},
        **{"ramp_limit_up": _RAMP, "ramp_limit_down": _RAMP},
        **{"ramp_limit_start_up": _RAMP, "ramp_limit_shut_down": _RAMP},
    },
    "storage_units": {
        **{"active": _YES, "p_nom": _AMOUNT, "max_hours": Figure(1, 0), "marginal_cost": _AMOUNT},
        **{"p_min_pu": Figure(-1, most=0), "p_max_pu": Figure(1, 0)},
        **{"efficiency_store": Figure(1, 0, 1), "efficiency_dispatch": Figure(1, _TINY, 1)},
        **{"state_of_charge_initial": _AMOUNT, "cyclic_state_of_charge": _NO, "p_set": Figure(nan)},
        **{"inflow": _AMOUNT, "spill_cost": Figure(0), "standing_loss": Figure(0, 0, 1)},
    },
    "stores": {
        **{"active": _YES, "e_nom": _AMOUNT, "e_min_pu": Figure(0), "e_max_pu": Figure(1)},
        **{"e_initial": Figure(0), "e_cyclic": _NO, "standing_loss": Figure(0, 0, 1)},
    },
    "links": {
        **{"active": _YES, "p_nom": _LIMIT, "efficiency": Figure(1), "marginal_cost": Figure(0)},
        **{"p_min_pu": Figure(0, -inf), "p_max_pu": Figure(1, most=inf), "p_set": Figure(nan)},
    },
    "lines": _BRANCH | {"length": _AMOUNT},
    "transformers": {
        **_BRANCH,
        **{"s_nom": _AMOUNT, "tap_ratio": _FACTOR, "tap_position": Figure(0)},
        **{"phase_shift": Figure(0, -180, 180)},
        **{"phase_shift_min": Figure(0, -inf, inf), "phase_shift_max": Figure(0, -inf, inf)},
    },
    "line_types": {"r_per_length": _AMOUNT, "x_per_length": Figure(0)},
    "transformer_types": {
        **{"s_nom": _AMOUNT, "vsc": _AMOUNT, "vscr": _AMOUNT, "phase_shift": Figure(0, -180, 180)},
        **{"tap_neutral": Figure(0), "tap_step": Figure(0)},
    },
    "shunt_impedances": {"active": _YES},
    "processes": {"active": _YES},
    "global_constraints": {"constant": Figure(0, -inf, inf), "investment_period": Figure(nan)},
}
ENDS = {
    **dict.fromkeys(("loads", "storage_units", "stores", "generators"), ("bus",)),
    **dict.fromkeys(("links", "lines", "transformers"), ("bus0", "bus1")),
}
_LABELS = {
    **dict.fromkeys(("buses", "generators", "storage_units", "stores"), ("carrier",)),
    "global_constraints": ("type", "carrier_attribute", "sense"),
    "transformers": ("type",),
    "lines": ("type", "carrier"),
}
FURTHER_PORT = re.compile(r"bus([2-9]|[1-9]\d+)")

_BUILDS = Lacking(
    0,
    "choice of capacity",
    "Solve the network and call n.optimize.fix_optimal_capacities(), or set it to False.",
)
_QUADRATIC = Lacking(0, "quadratic cost", "Set it to 0, and give a unit steps in offers.csv.")
_MAINTAINS = Lacking(0, "choice of maintenance", "Set it to False, and list it in outages.csv.")
_HOLDS_ENERGY = {
    "sign": Lacking(1, "storage of another sign or scale"),
    "marginal_cost_quadratic": Lacking(0, "quadratic cost"),
    "marginal_cost_storage": Lacking(0, "cost of holding energy"),
}
LACKING: dict[str, dict[str, Lacking]] = {
    "generators": {
        "p_nom_extendable": _BUILDS,
        "maintainable": _MAINTAINS,
        "marginal_cost_quadratic": _QUADRATIC,
    },
    "storage_units": {
        **_HOLDS_ENERGY,
        "p_nom_extendable": _BUILDS,
        "p_dispatch_set": Lacking(nan, "fixed schedule for storage"),
        "p_store_set": Lacking(nan, "fixed schedule for storage"),
        "state_of_charge_set": Lacking(nan, "fixed storage level", "Remove it; see final_mwh."),
    },
    "stores": {
        **_HOLDS_ENERGY,
        "e_nom_extendable": _BUILDS,
        "p_set": Lacking(nan, "fixed schedule for a store", "Make it a storage unit."),
        "marginal_cost": Lacking(0, "cost on a store's net output"),
        "e_set": Lacking(nan, "fixed storage level", "Remove it; see final_mwh."),
    },
    "links": {
        "p_nom_extendable": _BUILDS,
        "maintainable": _MAINTAINS,
        "committable": Lacking(0, "commitment of links", "Set it to False."),
        "marginal_cost_quadratic": Lacking(0, "quadratic cost"),
        "delay": Lacking(0, "delay on a link"),
        "ramp_limit_up": Lacking(nan, "ramp limit on a link"),
        "ramp_limit_down": Lacking(nan, "ramp limit on a link"),
    },
    "lines": {"s_nom_extendable": _BUILDS},
    "transformers": {"s_nom_extendable": _BUILDS},
}
CURVES = {
    "marginal_cost": ("generators", "storage_units", "stores", "links"),
    "efficiency": ("links",),
}
"""Where a piecewise curve would change the dispatch."""

_HARMLESS = re.compile(
    "|".join(
        (
            # Labels, and what only an AC power flow needs.
            "type|carrier|control|unit|location|x|y|color|nice_name|references|mounting|weight",
            "[qgb]|q_set|v_mag_pu.*|v_ang_min|v_nom.*|model|tap_(side|min|max)|pfe|i0|[fi]_nom",
            "c_per_length|cross_section",
            # What counts only where something is built, or with a switch that is refused.
            "[pse]_nom_(min|max|mod|set)|(capital|overnight|fom)_cost|discount_rate|build_year",
            "lifetime|length|terrain_factor|max_(relative_)?growth|nom_(min|max)_.*|.*_per_period",
            r"maintenance.*|(cyclic_)?delay\d*|efficiency\d+|p_init|ramp_limit_.*",
            "(stand_by|start_up|shut_down)_cost|min_(up|down)_time|(up|down)_time_before",
            # Results.
            r"[pq]\d*|e|.*_opt|mu(_.*)?|[xrgb]_pu(_eff)?|sub_network|generator|status|start_up",
            "shut_down|marginal_price|v_ang|p_dispatch|p_store|state_of_charge|spill",
        )
    )
)


def figures_of(kind: str) -> dict[str, Figure]:
    lacking = LACKING.get(kind, {}).items()
    return FIGURES[kind] | {name: Figure(each.default, -inf, inf) for name, each in lacking}


def texts_of(kind: str) -> tuple[str, ...]:
    return *ENDS.get(kind, ()), *_LABELS.get(kind, ())


def is_text(kind: str, attribute: str) -> bool:
    is_port = kind == "links" and FURTHER_PORT.fullmatch(attribute)
    return attribute in texts_of(kind) or bool(is_port)


def is_harmless(attribute: str) -> bool:
    """Whether an unread attribute is one of PyPSA's own that cannot change the dispatch."""
    return bool(_HARMLESS.fullmatch(attribute))
