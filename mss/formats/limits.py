"""Limits on size: far above real systems, and checked before the memory is spent."""

TABLE_BYTES = 4 * 10**9
DOCUMENT_BYTES = 200 * 10**6
"""A TOML or JSON file, which is read whole."""
WORKBOOK_BYTES = 500 * 10**6
"""Unpacked."""
WORKBOOK_INDEX_BYTES = 50 * 10**6
"""Unpacked, for the parts that are no sheet, such as the shared strings: those are read whole."""
WORKBOOK_EXPANSION = 100
"""Unpacked over packed size. Real workbooks reach about 20."""
SHEET_CELLS = 10_000_000
LINE_CHARACTERS = 20 * 10**6
COLUMNS = 300_000
RECORD_ROWS = 2_000_000
SERIES_ROWS = 20_000_000
SERIES_CELLS = 500_000_000
RESOURCES = 100_000
NAME_CHARACTERS = 200
DAYS = 36_600
MAGNITUDE = 1e12
YEARS = range(1970, 2200)
