"""Check a stored replay against its case, with none of the code that cleared or settled it."""

from mss.audit.continuity import Continuity
from mss.audit.findings import Finding
from mss.audit.published.replay import audit_published
from mss.audit.replay import audit

__all__ = ["Continuity", "Finding", "audit", "audit_published"]
