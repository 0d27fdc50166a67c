"""One run on several hosts, started by the user on each."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bayes_dsge.config.layers import Source
from bayes_dsge.config.loading import Setup
from bayes_dsge.inference.parallel.devices import using
from bayes_dsge.inference.parallel.hosts import joined_hosts
from bayes_dsge.report.console import Display
from bayes_dsge.store import opening
from bayes_dsge.store.run import Run
from bayes_dsge.workflows import estimation as workflow


def estimate_across_hosts(
    config: Source, overrides: Mapping[str, Any], out: Path | None, resume: bool
) -> Run | None:
    """`run --distributed`. Process 0 has the run."""
    with joined_hosts() as hosts:
        setup = Setup(config, overrides)
        if hosts.index == 0:
            opening.check_destination(out, resume)
            return workflow.lead(setup, out, resume, Display(), hosts)
        with using(setup.config.device):
            workflow.assist(hosts, setup.problem(), setup.config.sampler)
    return None
