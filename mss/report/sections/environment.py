"""Emissions and curtailment, as planned the day before and as delivered."""

from mss.report import style
from mss.report.history import History
from mss.report.parts import Chart, Section

_MEASURES = (
    ("emissions", "emissions_t_per_h", "Emissions (t CO₂/h)", "t of CO₂"),
    ("curtailment", "curtailed_mw", "Curtailed output (MW)", "MWh"),
)


def section(history: History) -> Section:
    found, axis = Section("Emissions and curtailment"), history.axis
    for name, field, y_title, unit in _MEASURES:
        planned, delivered = getattr(history.day_ahead, field), getattr(history.delivered, field)
        if max(planned.max(), delivered.max()) < 1e-4:
            continue
        chart = axis.figure(y_title, height=320).update_yaxes(rangemode="tozero")
        axis.add_steps(chart, planned, "Day-ahead", line=style.DAY_AHEAD_LINE)
        axis.add_steps(chart, delivered, "Delivered", line=style.REAL_TIME_LINE)
        caption = (
            f"{delivered @ axis.grid.hours:,.1f} {unit} as delivered, against "
            f"{planned @ axis.grid.hours:,.1f} in the day-ahead plan."
        )
        found.parts.append(Chart(name, name.capitalize(), caption, chart, half=True))
    return found
