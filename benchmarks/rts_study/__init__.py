"""The study in docs/incentives.md: what a forecast is worth on RTS-GMLC, and who pays it."""
