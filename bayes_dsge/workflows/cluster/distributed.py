"""One run on several hosts, started by the user on each."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bayes_dsge.config.layers import Source
from bayes_dsge.inference.parallel.devices import using
from bayes_dsge.inference.parallel.hosts import joined_hosts
from bayes_dsge.report.console import Display
from bayes_dsge.store.destination import check_destination
from bayes_dsge.store.resuming import load_for_run, read_for_run
from bayes_dsge.store.run import Run
from bayes_dsge.workflows.cluster import hosts_protocol
from bayes_dsge.workflows.estimation import run_estimation


def estimate_across_hosts(
    source: Source, overrides: Mapping[str, Any], out: Path | None, resume: bool
) -> Run | None:
    """`run --distributed`. Process 0 has the run."""
    with joined_hosts() as hosts:
        config = read_for_run(source, overrides, out if resume else None)
        if hosts.index == 0:
            check_destination(out, resume)
            return run_estimation(config, out, resume, Display(), hosts)
        with using(config.settings.device):
            hosts_protocol.serve(hosts, load_for_run(config).problem, config.settings.sampler)
    return None
