"""The commands that our messages tell a user to run."""

import os
import shlex
import subprocess
from pathlib import Path


def command_line(*words: str | Path) -> str:
    """Quoted for the platform's shell."""
    return (subprocess.list2cmdline if os.name == "nt" else shlex.join)(list(map(str, words)))


def resume_command(folder: Path, command: str = "run") -> str:
    """It needs nothing outside the folder of a run, and no memory of how that was started."""
    return command_line("bayes-dsge", command, folder / "config.yaml", "--out", folder, "--resume")
