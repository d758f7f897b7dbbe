"""Stored results for people: explanations, comparisons, exports and the HTML report."""
