# run.py does the work, and needs no make.
PYTHON ?= python3

.PHONY: replay test lint benchmarks

replay test lint benchmarks:
	$(PYTHON) run.py $@ $(ARGS)
