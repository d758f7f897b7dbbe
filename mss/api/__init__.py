"""The Python interface. Commands call it too, so the two cannot drift apart."""
