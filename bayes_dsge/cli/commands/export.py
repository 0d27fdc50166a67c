"""`bayes-dsge export`: a model, with its priors and data, as a file that Dynare runs."""

import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from bayes_dsge._base.errors import InputError, InputWarning, warn
from bayes_dsge.cli import common


def export(
    model: common.ModelArgument,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE.mod", help="Write this file, and a config's data beside it."),
    ] = None,
    at: common.AtOption = None,
    settings: common.SetOption = None,
) -> None:
    """Write a model and its priors as a Dynare .mod file; to standard output by default."""
    with common.stdout_kept_clean():
        files = _files(model, common.overrides(settings), at, out)
    if out is None:
        common.set_output(encoding="utf-8")  # It is a file's content, as `--out` would write it.
        typer.echo("".join(files.values()), nl=False)
        return
    try:
        if taken := [path for path in files if path.exists()]:
            raise InputError(f"{taken[0]} exists already. Remove it, or choose another --out.")
        out.parent.mkdir(parents=True, exist_ok=True)
        for path, text in files.items():
            with path.open("x", encoding="utf-8") as stream:
                stream.write(text)
            typer.echo(path)
    except OSError as error:
        raise InputError(f"Cannot write {error.filename or out}: {error.strerror}.") from None


def _files(
    source: str, overrides: dict[str, Any], at: Path | None, out: Path | None
) -> dict[Path, str]:
    from bayes_dsge.config.loading import build_model, load_estimation
    from bayes_dsge.config.reading import read_config
    from bayes_dsge.dynare.write.export import Export
    from bayes_dsge.workflows.point import model_at, read_point, starting_at

    # The calibration is the one that `solve` uses; the priors keep their own starting values.
    point = read_point(at)
    structure = model_at(build_model(read_config(source, overrides, estimating=False)), point, at)
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        read = starting_at(read_config(source, overrides), point)
    config = read.settings
    result = Export(
        structure, config.priors, config.data, config.likelihood, config.system_priors, out
    )
    if out and config.data and config.priors:
        try:
            result.add_data(load_estimation(read).problem.data)
        except InputError as error:
            message = f"The data is not exported, so `estimation` is commented out. {error}"
            warn(message)
    return result.files()
