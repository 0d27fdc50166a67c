"""Sending jobs to Slurm through submitit. What a job does is pickled, never put in its script."""

import math
import os
import shutil
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import submitit
from submitit.core.utils import FailedJobError

from bayes_dsge._base.errors import InputError
from bayes_dsge.config.slurm_settings import SlurmSettings
from bayes_dsge.inference.parallel.hosts import srun_variables

CPUS_OF_A_WHOLE_RUN = 4
_MOST_TIMEOUTS = 100  # Pre-emptions are not counted.
_OF_A_JOB = ("SLURM_", "SLURMD_", "SRUN_", "SUBMITIT_", "CUDA_VISIBLE_", "ROCR_VISIBLE_")
_OF_A_SITE = ("SLURM_CONF", "SLURM_CONF_SERVER", "SLURM_CLUSTERS", "SLURM_JWT", "SLURM_UMASK")


class Job(submitit.helpers.Checkpointable):
    """A function that goes on from its own checkpoints, so a requeued job just calls it again."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self.function, self.arguments = function, arguments

    def __call__(self) -> None:
        try:
            self.function(*self.arguments)
        except InputError as error:
            print(f"Error: {error}", file=sys.stderr)
            sys.exit(2)


def require_slurm(folder: Path, name: str) -> None:
    """Refuse what could not be submitted, before anything is written."""
    if not (shutil.which("sbatch") and shutil.which("srun")):
        raise InputError(
            "There is no sbatch and srun here. Submit from a cluster's login node, or use "
            "`bayes-dsge run`."
        )
    path = f"{folder.absolute()}/{name}"
    if not path.isprintable() or "%" in path or "\\" in path:
        raise InputError(
            f"Slurm cannot log to {path!r}: it reads %, a backslash and a line break as its own. "
            "Choose another --out."
        )


def send(jobs: Sequence[Job], settings: SlurmSettings, logs: Path, name: str, cpus: int) -> str:
    """Submit one array, and return its id."""
    # `--gpus-per-task` needs a count of tasks, even if it comes from `options`.
    more: dict[str, Any] = {"requeue": True, "ntasks": settings.processes}
    if settings.processes > 1:
        more["nodes"] = f"1-{settings.processes}"
    if settings.gpus:
        more["gpus_per_task"] = settings.gpus
    if not any(key.split("-")[0] == "mem" for key in settings.options):
        more["mem_per_cpu"] = f"{math.ceil(1024 * settings.memory_gb / cpus)}M"
    executor = submitit.SlurmExecutor(logs, max_num_timeout=_MOST_TIMEOUTS)
    executor.update_parameters(
        job_name=name,
        partition=settings.partition,
        time=settings.minutes,
        cpus_per_task=cpus,
        srun_args=[f"--cpus-per-task={cpus}"],  # Some versions of srun do not inherit it.
        wckey=None,
        stderr_to_stdout=True,
        additional_parameters=more | {k.replace("-", "_"): v for k, v in settings.options.items()},
    )
    try:
        with _outside_any_job():
            return str(executor.submit_array(jobs)[0].job_id).split("_")[0]
    except FailedJobError as error:
        raise InputError(f"Slurm refused the job. {str(error).strip()}") from None


def submitted(number: str, jobs: Sequence[Job]) -> str:
    return f"Submitted job {number}, of {len(jobs)} task{'s' * (len(jobs) > 1)}."


@contextmanager
def _outside_any_job() -> Iterator[None]:
    """A job inherits the environment, and its srun would take the sender's resources for its own.

    submitit's `clean_env` would also hide which cluster is meant, and the user's `SBATCH_ACCOUNT`.
    """
    inside = "SLURM_JOB_ID" in os.environ
    names = [name for name in os.environ if name.startswith(_OF_A_JOB) and name not in _OF_A_SITE]
    hidden = {name: os.environ.pop(name) for name in names if inside}
    try:
        yield
    finally:
        os.environ.update(hidden)


def describe_processes() -> None:
    """Inside a job of several processes, name them all. Each then keeps every GPU that it has."""
    os.environ.update(srun_variables())
