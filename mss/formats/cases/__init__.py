"""Turn tables into a case. Files, DataFrames and importers all meet this one validation."""
