"""Make a flat day of a MATPOWER case's one period."""

from datetime import date
from pathlib import Path
from textwrap import indent

from mss.formats.faults import refusal
from mss.importers.draft import Draft, Imported, calendar, step_edges
from mss.importers.firmness import firm_price
from mss.importers.matpower import network
from mss.importers.matpower.case_file import CaseFile, read_case_file
from mss.importers.matpower.dc_lines import add_dc_lines
from mss.importers.matpower.generators import add_generators
from mss.importers.matpower.interfaces import add_interfaces
from mss.importers.matpower.matrices import Matrices
from mss.importers.tolls import note_lossy_loops
from mss.market import timing
from mss.market.settings import MarketSettings

_MOST_FORECASTS = 20_000_000
_BEYOND_MSS = {
    "A": "constraints of the user's own",
    "N": "costs of the user's own",
    "bus3p": "three-phase buses",
}
"""MATPOWER solves with these whenever a case has them."""
_SWITCHED_ON = {"reserves": "Reserves", "softlims": "Soft limits"}
"""MATPOWER uses these only once they are toggled on."""


@timing.phase("reading")
def import_matpower(
    source: str | Path, start: date | str | None = None, days: int | None = None
) -> Imported:
    """Read a case file as days in which every hour is its DC optimal power flow."""
    path = Path(source)
    file, draft = read_case_file(path), Draft(path.name)
    general, matrices = calendar(path.stem, start, days), Matrices(file, draft.faults)
    _check_fields(draft, file)
    base_mva, buses, gens = _base_mva(file, matrices), matrices.rows("bus"), matrices.rows("gen")
    network.add_buses(draft, matrices, buses)
    count = network.add_branches(draft, matrices, base_mva, not _is_version_1(file))
    add_interfaces(draft, matrices, count)
    links_per_h = add_dc_lines(draft, matrices)
    note_lossy_loops(draft, "MATPOWER")
    offset_per_h = add_generators(draft, matrices, gens)
    hours, penalty = 24 * general.days, firm_price(draft)
    _check_size(draft, hours)
    draft.faults.raise_if_any()
    network.check_references(draft, matrices, buses)
    network.note_imbalances(draft)
    draft.edges = step_edges(general.start, hours)
    offset = (
        f" plus {offset_per_h:,.2f} $/h (mss counts the bids not served, and MATPOWER takes off "
        "those served)"
    )
    offset *= bool(round(offset_per_h, 2))
    if round(links_per_h, 2):
        offset += f", less the {links_per_h:,.2f} $/h that DC lines cost at their least flow"
    draft.notes[:0] = (
        f"The file has one period and no dates. It is repeated for {hours:,} hours from "
        f"{general.start} 00:00 UTC, with no forecast error.",
        "It has no commitment data, so every unit in service must run, and is on from the outset. "
        "One that the price does not pay for gets uplift. Start and stop costs are kept, but count "
        "only once you clear must_run.",
        "Under the design day-ahead, the objective of run 1 is 24 times the hourly figure: the DC "
        f"optimum{offset}.",
        f"MATPOWER's limits are firm. Here unserved load and spilled energy cost "
        f"{penalty:,.0f} $/MWh, and an overload half of that. Lower "
        "value_of_lost_load before you study scarcity or real time.",
        "Reactance is BR_X times TAP, as in MATPOWER's DC model. It and resistance are per unit on "
        f"100 MVA{'' if base_mva == 100 else f', converted from {base_mva:g} MVA'}.",
        "MVA ratings are taken as MW. The limit is RATE_A, or none if that is 0. The emergency "
        "limit is RATE_C, or RATE_B if that is 0.",
        "Units (G), lines (L) and DC lines (DC) are numbered by their rows. Zones are the areas.",
        "Voltages, reactive power, line charging and any solved dispatch are left out.",
    )
    draft.note("Fields that were not read", *matrices.unread)
    market = MarketSettings(day_ahead_hours=24)
    return draft.finish(general, _credit(file), value_of_lost_load=penalty, market=market)


def _check_fields(draft: Draft, source: CaseFile) -> None:
    file, fields = source.file, source.fields
    for name in ("baseMVA", "bus", "gen", "branch"):
        if name not in fields:
            raise refusal(file, f"It assigns no {name}", f"Add mpc.{name}, which every case has.")
    for name, value in fields.items():
        is_empty = not "".join(token.text for token in value[:9]).strip("=[]; \t")
        if name in _BEYOND_MSS and not is_empty:
            problem = f"The field {name} adds {_BEYOND_MSS[name]}, which mss cannot take"
            raise refusal(file, problem, "Remove it to import the rest.", value[0].row)
        if name.startswith("userfcn") and not is_empty:
            remedy = "mss never runs code. Remove it to import the rest."
            raise refusal(file, "The field userfcn adds code to the model", remedy, value[0].row)
    for name, what in _SWITCHED_ON.items():
        if any(field.partition(".")[0] == name for field in fields):
            draft.notes.append(f"{what} are left out, as in MATPOWER until they are switched on.")


def _base_mva(source: CaseFile, matrices: Matrices) -> float:
    cells = [cell for entry in matrices.rows("baseMVA") for cell in entry.cells]
    if len(cells) != 1 or not 1e-6 <= cells[0] <= 1e9:
        problem, row = "baseMVA is not one positive number", source.fields["baseMVA"][0].row
        raise refusal(source.file, problem, "Give the MVA base, such as 100.", row)
    return cells[0]


def _is_version_1(source: CaseFile) -> bool:
    """A solved case of version 1 has flows in the columns where version 2 has angle limits."""
    if "version" not in source.fields:
        return not source.is_struct
    equals, *value = source.fields["version"]
    version = "".join(token.text for token in value).strip("'\" \t")
    if version not in ("1", "2"):
        remedy = "mss reads versions '1' and '2'."
        raise refusal(source.file, "The format's version is unknown", remedy, equals.row)
    return version == "1"


def _check_size(draft: Draft, hours: int) -> None:
    names = draft.mw
    if not names or not draft.tables["units"]:
        problem = f"It has no {'generator' if names else 'load'} in service"
        raise refusal(draft.file, problem, "Check PD, BUS_TYPE, GEN_STATUS and PMAX.")
    if hours * len(names) > _MOST_FORECASTS:
        problem = f"{len(names):,} loads for {hours:,} hours are over {_MOST_FORECASTS:,} figures"
        raise refusal(draft.file, problem, "Import fewer days, which are all alike.")


def _credit(source: CaseFile) -> str:
    credit = f"Converted from the MATPOWER case file {source.file}"
    if not source.header:
        return f"{credit}, which has no header to say whose data it is."
    return f"{credit}, whose header says:\n\n{indent(source.header, '    ')}"
