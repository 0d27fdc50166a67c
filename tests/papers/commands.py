"""Run a command as a user would, in this process."""

import io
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


def refusal(*arguments):
    status, _, err = run(*arguments)
    assert status == 2, err
    return err
