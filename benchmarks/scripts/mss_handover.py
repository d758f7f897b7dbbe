"""Run an `mss` command until the solver has its first model."""

import json
import os
import time

import highspy

from mss.cli import main


def stop(_: highspy.Highs) -> None:
    print(json.dumps({"handed_at": time.time()}), flush=True)
    os._exit(0)


highspy.Highs.run = stop
main()
