"""Histograms of net-load error with the ramp requirements marked, after Zhao et al.'s Figure 6."""

from collections.abc import Iterable, Iterator
from itertools import cycle, islice, pairwise

import numpy as np
import pandas as pd
from plotly.graph_objects import Figure

from mss.forecasting.ramp_needs import RampErrors
from mss.market.arrays import Floats
from mss.market.clock import local_text
from mss.report import style
from mss.report.parts import Chart, Listing, Section
from mss.report.wording import counted

_MOST_BINS = 50
_NOISE_MW = 1e-9
_COLOURS = {"up": style.UPLIFT, "down": style.LESS}
_DASHES = ("dash", "dot", "dashdot")


def section(errors: Iterable[tuple[str, RampErrors]]) -> Section:
    found = Section("Net-load error and ramp requirements")
    members = list(islice(errors, style.MOST_BARS + 1))
    shown = dict(members[: style.MOST_BARS])
    if not shown:
        return found
    # All charts share their bins and axes, so that they can be compared by eye.
    edges = _edges(shown.values())
    shares = {name: _shares(each.error_mw, edges) for name, each in shown.items()}
    top = 1.15 * max(each.max() for each in shares.values()) or 100
    found.parts.append(
        "Net load as delivered, less what the dispatch before had planned for, in bins of "
        f"{edges[1] - edges[0]:g} MW. The errors are samples of the renewables' error model, for "
        "the drawn interval in which they are widest. Each line is a flexible ramp requirement."
        + (f" Shown: the first {len(shown)} members." if len(members) > len(shown) else "")
    )
    for number, (name, each) in enumerate(shown.items(), 1):
        chart = _histogram(each, edges, shares[name], top)
        found.parts.append(Chart(f"ramp_errors_{number}", name, _caption(each), chart, half=True))
    rows = pd.DataFrame(
        [
            (name, product, mw, 100 * np.mean(sign * each.error_mw > mw + _NOISE_MW))
            for name, each in shown.items()
            for product, _, sign, mw in _requirements(each)
        ],
        columns=["Member", "Product", "MW", "Exceeded, %"],
    )
    found.parts.append(Listing("Requirements", "With the share of samples that exceed each.", rows))
    return found


def _requirements(errors: RampErrors) -> Iterator[tuple[str, str, int, float]]:
    """Name, direction, the sign of the errors that it covers, and MW; downward ones first."""
    for product in sorted(errors.case.reserves, key=lambda product: product.direction):
        if (mw := errors.requirement_mw.get(product.name)) is not None:
            yield product.name, product.direction, 1 if product.direction == "up" else -1, mw


def _edges(members: Iterable[RampErrors]) -> Floats:
    """Multiples of a round width, from below every error and requirement to above them."""
    mw = np.concatenate(
        [[0, *each.error_mw, *(s * mw for *_, s, mw in _requirements(each))] for each in members]
    )
    least = (np.ptp(mw) or 1) / _MOST_BINS
    decade = 10 ** np.floor(np.log10(least))
    width = next(step * decade for step in (1, 2, 5, 10) if step * decade >= least)
    return np.arange(np.ceil(mw.min() / width) - 1, np.floor(mw.max() / width) + 2) * width


def _shares(error_mw: Floats, edges: Floats) -> Floats:
    """[bin], in %. A cap makes most errors zero, and a bar of those would flatten the rest."""
    return 100 * np.histogram(error_mw[error_mw != 0], edges)[0] / len(error_mw)


def _caption(errors: RampErrors) -> str:
    samples = counted(len(errors.error_mw), "sample")
    caption = f"{samples} for {local_text(errors.start, errors.case.timezone)}."
    if not errors.error_mw.all():
        caption += " Those of exactly zero have no bar."
    products = errors.case.reserves
    if any(p.flexible_ramp and p.requirement in ("history", "regression") for p in products):
        caption += " Requirements from past errors are those of the first draw."
    return caption


def _histogram(errors: RampErrors, edges: Floats, shares: Floats, top: float) -> Figure:
    chart = style.figure("Net-load error (MW)", "Share of samples (%)", 300, bargap=0.08)
    chart.update_xaxes(range=[edges[0], edges[-1]], zeroline=False)
    chart.update_yaxes(range=[0, top])
    chart.add_bar(
        x=list((edges[:-1] + edges[1:]) / 2),
        y=list(shares),
        marker_color=style.GREY,
        showlegend=False,
        hovertext=[f"{low:g} to {high:g} MW" for low, high in pairwise(edges)],
        hovertemplate="%{hovertext}: %{y:.1f}%<extra></extra>",
    )
    if zero := np.mean(errors.error_mw == 0):
        label = f"{zero:.1%} are<br>exactly zero"
        # If every member is capped, the axis has no negative half to hold the label.
        ax, anchor = (-25, "right") if -edges[0] > edges[-1] / 2 else (25, "left")
        chart.add_annotation(text=label, x=0, y=0.9 * top, ax=ax, ay=0, xanchor=anchor)
    dashes = {direction: cycle(_DASHES) for direction in _COLOURS}
    for product, direction, sign, mw in _requirements(errors):
        chart.add_scatter(
            x=[sign * mw] * 2,
            y=[0, top],
            mode="lines",
            line={"color": _COLOURS[direction], "width": 2, "dash": next(dashes[direction])},
            name=f"{style.labels([product])[0]}: {mw:,.2f} MW",
            hoverinfo="skip",
        )
    return chart.update_layout(showlegend=True)
