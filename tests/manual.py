"""Following a page of the manual as a reader would."""

import re
import shlex
from pathlib import Path

from bayes_dsge.cli import main

ROOT = Path(__file__).parents[1]


def blocks(page):
    """Each code block's language, text, and the file that its first line names, if any."""
    for language, text in re.findall(
        r"^```(\w*)\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S
    ):
        named = re.match(r"# (\w+\.(?:py|yaml))\n", text)
        yield language, text, named and named[1]


def command(line):
    program, *arguments = shlex.split(line, comments=True)
    assert program == "bayes-dsge"
    try:
        main(arguments)
    except SystemExit as end:
        assert end.code == 0, line


def follow(page, for_runs=""):
    """Write the page's files into the current folder, and run its commands and Python."""
    names = {}
    for language, text, file in blocks(page):
        if file:
            Path(file).write_text(text)
        elif language == "sh":
            for line in text.splitlines():
                command(line + for_runs * line.startswith("bayes-dsge run "))
        elif language == "python":
            exec(text, names)
        elif language == "latex":
            for path in re.findall(r"\{(.+\.\w+)\}", text):
                assert Path(path).is_file(), path
    return names
