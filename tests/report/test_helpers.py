"""Work shared with helper processes is done, whatever becomes of them."""

import os
import subprocess
import sys
from functools import partial

import pytest

from bayes_dsge.report import helpers


@pytest.fixture
def one_helper(monkeypatch):
    monkeypatch.setattr(helpers, "available_cores", lambda: 2)
    with helpers.helper_processes():
        yield


def test_a_helper_works_until_it_fails_and_its_parent_does_the_rest(one_helper):
    assert helpers.Jobs(cores=1).add(os.getpid).result(0) == os.getpid()
    jobs = helpers.Jobs()
    assert jobs.add(os.getpid).result(120) != os.getpid()
    bad = jobs.add(partial(int, "x"))
    good = [jobs.add(partial(pow, 2, power)) for power in range(4)]
    unsendable = jobs.add(lambda: 5)
    jobs.finish()
    assert isinstance(bad.exception(0), ValueError)
    assert [future.result(0) for future in (*good, unsendable)] == [1, 2, 4, 8, 5]


def test_work_is_done_if_no_helper_can_start(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "absent"))
    with helpers.helper_processes():
        assert helpers.Jobs().add(os.getpid).result(0) == os.getpid()


def test_a_helper_needs_no_jax_and_ends_with_its_input():
    code = (
        "import atexit, sys; from bayes_dsge.report import helpers\n"
        "atexit.register(lambda: print(sorted({'jax', 'scipy'} & set(sys.modules))))\n"
        "helpers.serve()"
    )
    done = subprocess.run([sys.executable, "-c", code], input=b"", capture_output=True, timeout=120)
    assert done.stderr.splitlines()[-1] == b"[]"
