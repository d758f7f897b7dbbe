"""Import a MATPOWER case file, which is parsed and never run."""
