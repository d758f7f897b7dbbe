"""DC power flow: islands, shift factors, contingencies and losses."""
