"""Install mss in .venv, then run it, its tests or its checks.

usage: python run.py COMMAND [ARGUMENTS]

  replay      replay the published case; arguments go to `mss replay`
  test        run the tests; arguments go to pytest
  lint        ruff, mypy and import-linter
  benchmarks  measure speed and memory; arguments go to `python -m benchmarks`
"""

# Written so that even Python 2 can parse it, and say that it is too old.
# ruff: noqa: RUF005
import os
import sys

if sys.version_info < (3, 11):  # noqa: UP036
    sys.exit(
        "mss needs Python 3.11 or later, and this is " + sys.version.split()[0] + ". Run it with "
        "a newer one, as in `python3.12 run.py replay`, or `py -3.12 run.py replay` on Windows."
    )

import hashlib
import subprocess
from importlib.util import find_spec
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
BIN = VENV / ("Scripts" if os.name == "nt" else "bin")
PYTHON = BIN / ("python.exe" if os.name == "nt" else "python")

# Each step is a program in the environment.
STEPS = {
    "replay": [["python", "-m", "mss", "replay"]],
    "test": [["python", "-m", "pytest", "-n", "auto", "--maxprocesses=4", "--dist=worksteal"]],
    "lint": [
        ["ruff", "check", "."],
        ["ruff", "format", "--check", "."],
        ["mypy"],
        ["lint-imports"],
    ],
    "benchmarks": [["python", "-m", "benchmarks"]],
}


def call(command, folder=ROOT):
    """The command's exit status. It hears Ctrl-C itself, and is given time to stop."""
    with subprocess.Popen(command, cwd=folder) as process:
        while process.returncode is None:
            try:
                process.wait()
            except KeyboardInterrupt:
                continue
    return process.returncode if process.returncode >= 0 else 128 - process.returncode


def make_environment():
    if not (find_spec("venv") and find_spec("ensurepip")):
        sys.exit(
            "This Python cannot make a virtual environment. Install its venv module, which on "
            "Debian and Ubuntu is `sudo apt install python3-venv`, and try again."
        )
    if call([sys.executable, "-m", "venv", VENV]):
        sys.exit("Python could not make " + str(VENV) + ". Delete it, and try again.")


def install(extra):
    """Again whenever the dependencies change or the folder moves."""
    digest = hashlib.sha256(bytes(ROOT) + (ROOT / "pyproject.toml").read_bytes()).digest()
    stamps = [VENV / "installed-dev"] if extra else [VENV / "installed", VENV / "installed-dev"]
    if PYTHON.exists() and any(s.exists() and s.read_bytes() == digest for s in stamps):
        return
    sys.stderr.write("Installing mss in .venv, which can take a minute or two.\n")
    # pip is the last thing that venv adds, so an environment without it was cut short.
    if not (PYTHON.exists() and any(BIN.glob("pip*"))):
        make_environment()
    pip = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if call(pip + ["--editable", "." + extra]):
        sys.exit("pip could not install mss. Mend what it reports, or delete .venv, and try again.")
    stamps[0].write_bytes(digest)


def main(name="", *arguments):
    if name not in STEPS or (name == "lint" and arguments):
        asked = name in ("-h", "--help")
        (sys.stdout if asked else sys.stderr).write(__doc__)
        return 0 if asked else 2
    install("" if name == "replay" else "[dev]")
    # A replay's paths, and its database, are the user's.
    folder = None if name == "replay" else ROOT
    for step in STEPS[name]:
        status = call([BIN / step[0]] + step[1:] + list(arguments), folder)
        if status:
            return status
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
