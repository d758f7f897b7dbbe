"""The database: its schema and views, and the transactions that store a replay."""

from mss.store.catalogue import Entry
from mss.store.database import Database
from mss.store.replay import StoredReplay
from mss.store.run_queue import Diverged
from mss.store.study import StoredStudy
from mss.store.views import VIEWS

__all__ = ["VIEWS", "Database", "Diverged", "Entry", "StoredReplay", "StoredStudy"]
