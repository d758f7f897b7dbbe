"""The report's sections. Each gives its charts, tables and findings."""
