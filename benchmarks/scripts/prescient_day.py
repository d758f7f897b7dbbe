"""Simulate one RTS-GMLC day with Prescient and CBC. Arguments: the data, the day and a folder."""

import csv
import json
import sys
from pathlib import Path

from prescient.simulator import Prescient

data, day, output = sys.argv[1:]
Prescient().simulate(
    data_path=data,
    input_format="rts-gmlc",
    start_date=day,
    num_days=1,
    output_directory=output,
    simulate_out_of_sample=True,
    ruc_horizon=36,
    ruc_mipgap=0.01,
    sced_horizon=4,
    sced_frequency_minutes=60,
    deterministic_ruc_solver="cbc",
    sced_solver="cbc",
    compute_market_settlements=True,
    disable_stackgraphs=True,
)
with Path(output, "overall_simulation_output.csv").open() as file:
    print(json.dumps({"cost": float(next(csv.DictReader(file))["Total costs"])}))
