"""The report as one HTML file, with everything that it needs inside it."""

import json
from collections import Counter
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, StrictUndefined
from plotly.offline import get_plotlyjs

from mss.market.errors import Fault, InputError
from mss.market.issues import origin_note, overall_origin
from mss.report import contents
from mss.report.files import staged
from mss.report.parts import Chart, Listing, Section
from mss.report.reader import ReplayReader, blocks_note
from mss.report.wording import counted, outages_note, price_bounds

_HEAD_BYTES = 2**14


def write_report(replay: ReplayReader, target: Path, owner: str | None = None) -> None:
    if company := contents.company_report(replay, owner):
        sections, fields = company.sections(), company.fields()
    else:
        kicker = "Two-settlement and multi-settlement compared"
        sections = contents.sections(replay)
        fields = {"kicker": kicker, "name": replay.name, "facts": _facts(replay)}
    cautions = [replay.stored.outdated, blocks_note(replay), outages_note(replay.case)]
    cautions += [caution for section in sections for caution in section.cautions]
    if note := origin_note(replay.case):
        cautions.append(f"{note} Every intraday price and trade here depends on that model.")
    write_page(
        target,
        sections,
        **fields,
        cautions=filter(None, cautions),
        input_warnings=replay.case.warnings,
        fingerprint=replay.about.fingerprint,
    )


def write_page(target: Path, sections: list[Section], **fields: object) -> None:
    if target.suffix.lower() not in (".html", ".htm"):
        raise InputError([Fault("A report is an HTML file", "End its name in .html.", str(target))])
    with staged(target) as draft:
        if target.exists() and not _is_replaceable(target):
            remedy = "Choose another name, or delete it first."
            raise InputError([Fault("It exists, and is no report of mss", remedy, str(target))])
        draft.write_text(_page(sections, fields), encoding="utf-8", newline="\n")


def _is_replaceable(path: Path) -> bool:
    """An earlier report, which can be made again, or an empty file."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    return not head or b": mss report</title>" in head


def _page(sections: list[Section], fields: dict[str, object]) -> str:
    def asset(name: str) -> str:
        return (files("mss.report") / "assets" / name).read_text(encoding="utf-8")

    pages = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    pages.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    pages.tests["chart"] = lambda part: isinstance(part, Chart)
    pages.tests["table"] = lambda part: isinstance(part, Listing)
    pages.filters |= {"cells": _cells, "spec": lambda chart: json.loads(chart.figure.to_json())}
    return pages.from_string(asset("page.html")).render(
        fields,
        sections=[section for section in sections if section.parts],
        answers=[answer for section in sections for answer in section.answers],
        headlines=[section.headline for section in sections if section.headline],
        findings=[finding for section in sections for finding in section.findings],
        version=version("mss-market"),
        css=asset("page.css"),
        script=asset("page.js"),
        plotly=get_plotlyjs(),
    )


def _facts(replay: ReplayReader) -> dict[str, str]:
    case, about = replay.case, replay.about
    made = overall_origin(case)
    sizes = Counter(agent.kind for agent in case.agents if agent.kind != "storage")
    sizes_text = [counted(count, kind) for kind, count in sizes.items()]
    if case.storage:
        sizes_text.append(f"{len(case.storage):,} storage")
    if len(case.buses) > 1:
        sizes_text.append(f"{len(case.buses):,} buses")
    return {
        "Case": f"{about.case_name}: {', '.join(sizes_text)}",
        "Period": f"{counted(about.days, 'day')} from {about.first_day}, {about.timezone}",
        "Design": f"{about.design}, {counted(len(replay.runs), 'run')}"
        + f", {made} forecasts" * (made != "given"),
        "Rules": f"{about.pricing} pricing{_code(about.pricing_digest)}, {about.cost_basis} cost "
        f"basis, {about.uplift_allocation} uplift allocation{_code(about.allocation_digest)}"
        + ", netted by owner"
        * (case.market.netting == "owner"),
    } | ({"Price bounds": bounds} if (bounds := price_bounds(case)) else {})


def _code(digest: object) -> str:
    return f" (a plugin's, with the digest {digest})" if isinstance(digest, str) else ""


def _cells(table: Listing) -> list[tuple[Any, ...]]:
    """Each row as text."""

    def text(value: Any, kind: str) -> str:
        if pd.isna(value):
            return ""
        places = table.decimals if kind == "f" else 0
        return f"{round(value, places) + 0.0:,.{places}f}" if kind in "fiu" else str(value)

    columns = ([text(v, values.dtype.kind) for v in values] for _, values in table.rows.items())
    return list(zip(*columns, strict=True))
