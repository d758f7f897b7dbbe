"""New York in 2019, as `examples/new_york.py` writes it, beside what really happened."""
