"""The public views as this release defines them. Every upgrade creates them again.

A view gets new columns only at its end. Any change here needs a new revision, even an empty one,
so that existing databases ask to be upgraded.
"""

from mss.store.views import delivered, incentives, inputs, money, prices, runs, studies

VIEWS = inputs.VIEWS | runs.VIEWS | delivered.VIEWS | prices.VIEWS | money.VIEWS | incentives.VIEWS
"""Those whose rows each belong to one replay."""
ALL_VIEWS = VIEWS | studies.VIEWS
