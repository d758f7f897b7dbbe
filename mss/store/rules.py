"""The number of the rules that this release clears and settles by. Each replay stores its own."""

RULES = 4
"""It rises with each release that corrects a result."""

PREDATES = "was made by an earlier release of mss, and predates corrections (see CHANGELOG.md)"
