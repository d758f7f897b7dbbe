"""The report on a company, or on a whole portfolio with published prices."""
