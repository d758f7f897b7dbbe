"""Money as it is written. A currency is only a label, and nothing is converted."""

from dataclasses import dataclass

_MINUS = "\N{MINUS SIGN}"  # A line can break after a hyphen, and so hide a loss.


@dataclass(frozen=True)
class Currency:
    """A symbol such as £, or a code such as GBP. In a heading, it stands for its label."""

    label: str

    def __str__(self) -> str:
        return self.label

    @property
    def prefix(self) -> str:
        """What goes before a figure: "£", but "GBP "."""
        return self.label + " " * self.label[-1].isalnum()

    @property
    def in_words(self) -> str:
        """As in "net dollars paid" or "in GBP"."""
        return {"$": "dollars", "£": "pounds", "€": "euros"}.get(self.label, self.label)

    def amount(self, value: float, decimals: int | None = None) -> str:
        """By default in whole units, unless the cents matter."""
        if decimals is None:
            decimals = 2 if 0.005 <= abs(value) < 100 else 0
        sign = _MINUS if round(value, decimals) < 0 else ""
        return f"{sign}{self.prefix}{abs(value):,.{decimals}f}"
