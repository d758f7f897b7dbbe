"""Speed and memory, beside the peers. Run `python run.py benchmarks`."""
