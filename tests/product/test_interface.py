"""What is released stays: tests/interface.txt may gain a line, but never lose one."""

import inspect
import typing
from pathlib import Path

import typer
from pydantic import BaseModel

import bayes_dsge
from bayes_dsge._base.registry import Registry
from bayes_dsge.cli import make_app
from bayes_dsge.config.evaluation_settings import EvaluationSettings
from bayes_dsge.config.layers import bundled_configs
from bayes_dsge.config.models import library
from bayes_dsge.config.round_settings import RoundSettings
from bayes_dsge.config.schema import Config
from bayes_dsge.matching.result import Match
from bayes_dsge.matching.schema import MatchingConfig
from bayes_dsge.store.evaluation_folder import Evaluation
from bayes_dsge.store.round_folder import Round
from bayes_dsge.svar.config import SvarConfig
from bayes_dsge.svar.estimation import Svar
from bayes_dsge.svar.reserves import ReservesConfig

PROBLEM = """names initial log_likelihood log_prior log_posterior potential constrain unconstrain
    numpyro_model numpy data model with_data joint_potential latent_shape"""
NUMPY = """names initial bounds log_likelihood log_prior log_posterior log_likelihood_and_gradient
    log_posterior_and_gradient potential_and_gradient constrain unconstrain prior_transform"""


def arguments(name, function):
    for position, argument in enumerate(inspect.signature(function).parameters.values()):
        if argument.name != "self":
            place = "" if argument.kind is argument.KEYWORD_ONLY else f"{position}: "
            yield f"python {name}({place}{argument.name})"


def own_members(value):
    classes = [c for c in getattr(value, "__mro__", ()) if c.__module__.startswith("bayes_dsge")]
    return [member for one in classes for member in vars(one).items()]


def python_names():
    for name in bayes_dsge.__all__:
        value = getattr(bayes_dsge, name)
        yield f"python {name}"
        if name != "InputError":
            yield from arguments(name, value)
        for attribute, member in own_members(value):
            if not attribute.startswith("_"):
                yield f"python {name}.{attribute}"
                if inspect.isfunction(member):
                    yield from arguments(f"{name}.{attribute}", member)
    problem = bayes_dsge.load("us_bloc")
    results = {
        "load()": (dir(problem), PROBLEM),
        "load().numpy": (dir(problem.numpy), NUMPY),
        "estimate_svar()": ([*dir(Svar), *Svar.__annotations__], "draws bands equations"),
        "evaluate()": ([*dir(Evaluation), "path"], "path scores forecasts"),
        "forecast()": ([*dir(Round), "path"], "path tables"),
        "match()": ([*dir(Match), *Match.__annotations__], "summary distance responses"),
    }
    for call, (present, documented) in results.items():
        yield from (f"python {call}.{name}" for name in documented.split() if name in present)


def commands(command, path):
    yield path
    for parameter in command.params:
        yield from (f"{path} {flag}" for flag in parameter.opts if flag.startswith("-"))
    for name, below in getattr(command, "commands", {}).items():
        yield from commands(below, f"{path} {name}")


def keys(annotation, path):
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield f"{path}.{field.alias or name}"
            for part in (field.annotation, *field.metadata):
                yield from keys(part, f"{path}.{field.alias or name}")
    elif isinstance(annotation, Registry):
        yield from (f"{path} = {choice}" for choice in annotation)
    elif typing.get_origin(annotation) is typing.Literal:
        yield from (f"{path} = {choice}" for choice in typing.get_args(annotation))
    else:
        inner = ".*" if typing.get_origin(annotation) is dict else ""
        for part in typing.get_args(annotation):
            yield from keys(part, path + inner)


def interface():
    return {
        *python_names(),
        *commands(typer.main.get_command(make_app()), "bayes-dsge"),
        *keys(Config, "config"),
        *keys(SvarConfig, "svar config"),
        *keys(ReservesConfig, "reserves config"),
        *keys(RoundSettings, "round"),
        *keys(EvaluationSettings, "evaluation"),
        *keys(MatchingConfig, "match config"),
        *(f"bundled {name}" for name in bundled_configs()),
        *(f"library {name}" for name in library()),
    }


def test_the_interface_is_the_pinned_one():
    pinned = set((Path(__file__).parents[1] / "interface.txt").read_text().splitlines())
    now = interface()
    assert sorted(pinned - now) == [], "These were released, and must keep working."
    assert sorted(now - pinned) == [], "If these are meant to be public, add them to the file."
