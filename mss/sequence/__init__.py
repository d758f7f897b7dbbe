"""Walk the timeline, hand state on, resume, and settle each day."""
