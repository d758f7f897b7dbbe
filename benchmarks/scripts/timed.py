"""Run a command for at most so many seconds, then print what it used.

That is when it began, its seconds by the clock and of processor time, and its peak MB.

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
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
peak_mb = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
print(f"\n{began} {time.time() - began} {usage.ru_utime + usage.ru_stime} {peak_mb}")
sys.exit(status)
