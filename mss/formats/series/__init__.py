"""Forecasts and actuals, in the shapes that operators publish: wide or long, in one file or many.

A table is laid out (`columns`), read into pieces (`pieces`), and joined with the others (`join`).
"""

from mss.formats.series.join import SeriesFile
from mss.formats.series.reader import SeriesReader

__all__ = ["SeriesFile", "SeriesReader"]
