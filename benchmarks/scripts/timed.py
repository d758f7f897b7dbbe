"""Run a command for at most so many seconds, then print when it began, its seconds and peak MB.

A process inherits its parent's peak memory, so the parent has to be as small as this one.
"""

import os
import resource
import signal
import subprocess
import sys
import time
from contextlib import suppress

began, status = time.time(), 0
process = subprocess.Popen(sys.argv[2:], start_new_session=True)
try:
    with suppress(subprocess.TimeoutExpired):
        status = process.wait(float(sys.argv[1]))
finally:
    with suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(f"\n{began} {time.time() - began} {peak / (2**20 if sys.platform == 'darwin' else 2**10)}")
sys.exit(status)
