"""Run a command, then print when it began, its seconds and its peak MB.

A process inherits its parent's peak memory, so the parent has to be as small as this one.
"""

import resource
import subprocess
import sys
import time

began = time.time()
status = subprocess.call(sys.argv[1:])
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(f"\n{began} {time.time() - began} {peak / (2**20 if sys.platform == 'darwin' else 2**10)}")
sys.exit(status)
