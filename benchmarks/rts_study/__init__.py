"""The study in docs/rts-study.md: what a forecast is worth on RTS-GMLC, and who pays it."""
