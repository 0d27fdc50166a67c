"""A script imports this first, to run in the checkout's `.venv` with the tests' helpers at hand."""

import os
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
if sys.prefix == sys.base_prefix and (ROOT / ".venv/bin/python").exists():
    os.execl(ROOT / ".venv/bin/python", ROOT / ".venv/bin/python", *sys.argv)
sys.path.insert(0, str(ROOT / "tests"))
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
