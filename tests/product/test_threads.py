"""From Python too, LAPACK runs on one thread, unless the user has said otherwise."""

import os
import subprocess
import sys

import pytest

SCRIPT = """
import scipy.linalg, threadpoolctl
threadpoolctl.threadpool_limits(2)
import bayes_dsge
from bayes_dsge import Model
model = Model(variables="dy", shocks={"e": 1}, parameters={},
              equations=lambda x, e, p: {"noise": x.dy - e.e})
data = {"path": "us/sw2007.csv", "observables": {"dy": {"column": "dy"}}}
priors = {"stderr_e": {"family": "gamma", "mean": 1, "sd": 0.5}}
bayes_dsge.load({"model": model, "data": data, "priors": priors})
print(min(library["num_threads"] for library in threadpoolctl.threadpool_info()))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="macOS's LAPACK has no such setting")
@pytest.mark.parametrize(("given", "threads"), [("", "1"), ("2", "2")])
def test_loading_a_problem_limits_lapack(given, threads):
    environment = os.environ | {"OPENBLAS_NUM_THREADS": given, "MKL_NUM_THREADS": ""}
    shown = subprocess.check_output([sys.executable, "-c", SCRIPT], env=environment, text=True)
    assert shown.strip() == threads
