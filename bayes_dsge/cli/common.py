"""Arguments and output that commands share."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer

from bayes_dsge._base.errors import InputError

ConfigArgument = Annotated[
    str, typer.Argument(metavar="CONFIG", help="A YAML file, a bundled config or a .mod file.")
]
ModelArgument = Annotated[
    str, typer.Argument(metavar="MODEL", help="A config, a library model, or a .py or .mod file.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a dotted config key; repeatable."),
]
AtOption = Annotated[
    Path | None,
    typer.Option(
        "--at",
        help="Other parameter values: a JSON file of {name: value}, a run's mode.json, or a run's "
        "folder for its posterior means.",
    ),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]


class _Earlier(str):
    """A key that is set again later. It equals no other, so both settings keep their places."""

    __hash__, __eq__ = object.__hash__, object.__eq__


def overrides(settings: list[str] | None) -> dict[str, Any]:
    """The values of `--set` by key, in the order in which they apply."""
    from bayes_dsge.config.yaml_reader import parse_value

    values: dict[str, Any] = {}
    for setting in settings or ():
        key, equals, text = setting.partition("=")
        if not equals:
            raise InputError(f"--set {setting} needs a value, as in --set sampler.draws=2000.")
        values = {_Earlier(k) if k == key.strip() else k: v for k, v in values.items()}
        values[key.strip()] = parse_value(text)
    return values


@contextmanager
def stdout_kept_clean() -> Iterator[None]:
    """Send whatever a user's model prints to standard error."""
    with redirect_stdout(sys.stderr):
        yield


@contextmanager
def interruptible() -> Iterator[None]:
    """SIGTERM stops the work as Ctrl-C does, so that chains are saved. Either exits with 1."""
    main = threading.current_thread() is threading.main_thread()
    before = signal.signal(signal.SIGTERM, signal.default_int_handler) if main else None
    try:
        yield
    except KeyboardInterrupt:
        raise typer.Exit(1) from None
    finally:
        if before is not None:
            signal.signal(signal.SIGTERM, before)


def print_json(value: Any) -> None:
    from bayes_dsge._base.files import to_json

    typer.echo(to_json(value))
