"""Run a command as a user would, in this process."""

import io
import re
import shlex
from contextlib import redirect_stderr, redirect_stdout

import pytest

from bayes_dsge.cli import main


def run(*arguments):
    """The exit status, the standard output and the standard error."""
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as stopped:
        main(list(map(str, arguments)))
    return stopped.value.code, out.getvalue(), err.getvalue()


def succeeds(*arguments):
    status, out, err = run(*arguments)
    assert status == 0, err
    return out


def advised(said, command):
    """The arguments of a command that a message tells the user to run, as a shell splits them."""
    return shlex.split(re.search(f"bayes-dsge ({command} .*)", said)[1])


def refusal(*arguments):
    status, _, err = run(*arguments)
    assert status == 2, err
    return err
