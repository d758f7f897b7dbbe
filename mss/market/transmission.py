"""The network's records. Their fields drive validation and the case-format docs."""

from pydantic import Field

from mss.market.resources import Record

BASE_MVA = 100.0


class Bus(Record):
    name: str = Field(description="Unique among buses")
    zone: str | None = Field(None, description="For zonal reserves")


class Line(Record):
    """An AC line, or without a reactance a DC link whose flow the market chooses.

    A link's flow and its limits are the MW sent, at whichever end is sending.
    """

    name: str = Field(description="Unique among lines, links and constraints")
    from_bus: str = Field(description="Flow from here is positive")
    to_bus: str = Field(description="The other end")
    reactance: float | None = Field(
        description="In one unit for all lines: per unit on 100 MVA if any shifts phase"
    )
    limit_mw: float | None = Field(None, ge=0, description="In both directions; none if blank")
    reverse_limit_mw: float | None = Field(
        None, ge=0, description="Replaces limit_mw for flow toward from_bus"
    )
    emergency_limit_mw: float | None = Field(
        None, ge=0, description="After a contingency; limit_mw if blank"
    )
    resistance: float = Field(0, ge=0, description="Per unit on 100 MVA, for losses")
    phase_shift_deg: float = Field(
        0, ge=-180, le=180, description="Subtracted from the angle between from_bus and to_bus"
    )
    loss_pct: float = Field(0, ge=0, lt=100, description="The % of the MW sent that is lost")
    hurdle_rate: float = Field(0, description="$/MWh sent, in both directions")
    reverse_hurdle_rate: float | None = Field(
        None, description="Replaces hurdle_rate for flow toward from_bus"
    )

    @property
    def is_link(self) -> bool:
        return self.reactance is None


class ContingencyLine(Record):
    """One of the lines that a contingency takes out."""

    name: str = Field(description="The contingency. Rows of one name go out together")
    line: str = Field(description="A line or a link")


class InterfaceLine(Record):
    """One term of a weighted sum of flows that has a limit."""

    name: str = Field(description="The interface. Rows of one name are summed")
    line: str = Field(description="A line or a link")
    weight: float = Field(1, description="Multiplies its flow; -1 if the line runs the other way")
    limit_mw: float | None = Field(
        None, ge=0, description="On the sum, in both directions. One of its rows gives it"
    )
    reverse_limit_mw: float | None = Field(
        None, ge=0, description="Replaces limit_mw for a sum below zero"
    )
