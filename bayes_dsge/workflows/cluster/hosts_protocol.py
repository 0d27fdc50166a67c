"""What each process does in a run that spans hosts. Process 0 samples, and the others serve it."""

from functools import partial
from typing import TYPE_CHECKING

from bayes_dsge._base.errors import InputError
from bayes_dsge.inference.objective import Objective
from bayes_dsge.inference.parallel.batching import Program
from bayes_dsge.inference.parallel.runner import Runner
from bayes_dsge.inference.samplers.interface import sampler_for
from bayes_dsge.inference.settings import SamplerSettings
from bayes_dsge.posterior.densities import Posterior

if TYPE_CHECKING:
    from bayes_dsge.inference.parallel.hosts import Hosts


def require_shared_program(settings: SamplerSettings) -> Program:
    if (program := sampler_for(settings).shared_program()) is None:
        raise InputError(
            f"Only smc and chees can span processes, and sampler.method is {settings.method}. "
            "`bayes-dsge submit` gives each of its chains a job."
        )
    return program


def check_same_posterior(hosts: "Hosts", posterior: Posterior, settings: SamplerSettings) -> None:
    """Every process calls this first."""
    require_shared_program(settings)
    objective = Objective(posterior)
    hosts.agree(objective.potential(objective.start)[0])


def serve(hosts: "Hosts", posterior: Posterior, settings: SamplerSettings) -> None:
    """All that a process other than the first does."""
    check_same_posterior(hosts, posterior, settings)
    runner = Runner(Objective(posterior), settings)
    hosts.serve(partial(runner.map_locally, require_shared_program(settings)))
