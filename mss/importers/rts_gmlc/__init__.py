"""Import the RTS-GMLC test system, or a system in Prescient's variant of its format."""
