"""Other tools' storage losses. They apply to a step's opening level, and not to its flows."""

from typing import NamedTuple

from mss.importers.draft import Draft


class Leakage(NamedTuple):
    kept: float
    """The share of the level that lasts a step."""
    step_h: float

    @property
    def pct_per_h(self) -> float:
        return round(100 * (1 - self.kept ** (1 / self.step_h)), 12)

    def in_case(self, draft: Draft, name: str, **mwh: float | None) -> dict[str, float | None]:
        """These levels and the leakage, as columns of storage.csv.

        A MW adds `step_h` MWh in a step there, and `span` here, as `market/levels` explains. With
        levels in that ratio, the same schedules are feasible. It is 1 for a step of an hour.
        """
        scale = 1.0
        if self.pct_per_h and self.step_h != 1:
            scale = (1 - self.kept) / (self.pct_per_h / 100) / self.step_h
            text = "Levels are scaled, so that the same schedules meet the same losses"
            draft.note(text, name, figures=f"by {scale:.6g}")
        if self.pct_per_h and self.step_h > 1:
            draft.note("These can leak less, and so cost less, by varying within a long step", name)
        levels = {column: level and scale * level for column, level in mwh.items()}
        return levels | {"leakage_pct_per_h": self.pct_per_h}
