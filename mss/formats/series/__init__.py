"""Forecasts, actuals, prices and awards as operators publish them: wide or long, in many files.

A table is laid out (`columns`), read into pieces (`pieces`), and joined with the others (`join`).
"""

from mss.formats.series.join import SeriesFile
from mss.formats.series.price_columns import price_settings
from mss.formats.series.processes import AwardReader, PriceReader
from mss.formats.series.reader import SeriesReader

__all__ = ["AwardReader", "PriceReader", "SeriesFile", "SeriesReader", "price_settings"]
