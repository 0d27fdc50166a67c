"""`bayes-dsge check`: every fault that can be found before sampling."""

import textwrap
from dataclasses import asdict

import typer

from bayes_dsge.cli import common


def check(
    config: common.ConfigArgument,
    as_json: common.JsonOption = False,
    settings: common.SetOption = None,
) -> None:
    """Name the mistakes in a model, its data and its priors. Errors exit 2, warnings 0."""
    from bayes_dsge.workflows.check import check_config

    with common.stdout_kept_clean():
        result = check_config(config, common.overrides(settings))
    errors, warnings = result.errors, len(result.findings) - result.errors
    if as_json:
        common.print_json({"ok": not errors, "findings": list(map(asdict, result.findings))})
    else:
        for line in result.examined:
            typer.echo(f"{line}.")
        for finding in result.findings:
            typer.echo("\n" + textwrap.indent(str(finding), "  ").lstrip())
        counts = [(errors, "error"), (warnings, "warning")]
        summary = " and ".join(f"{n} {noun}{'s' * (n > 1)}" for n, noun in counts if n)
        again = " An error can hide others: check again when it is fixed." * bool(errors)
        typer.echo(f"\n{summary}.{again}" if summary else "No fault found.")
    if errors:
        raise typer.Exit(2)
