"""An override of a stored run takes effect, or is refused."""

import numpyro.distributions as dist
import pandas as pd
import pytest
from cluster import tiny
from scipy import stats

from bayes_dsge import Analysis, InputError, Run, estimate

FRAME = pd.DataFrame({"y": tiny.Y}, pd.period_range("2001Q1", periods=len(tiny.Y), freq="Q"))
GIVEN = {"data.path": FRAME, "priors.mu": dist.Normal(0, 2), "sampler.method": "mode"}
POINT = {"rho": 0.6, "mu": 1.0}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    config = tiny.write_project(tmp_path_factory.mktemp("overrides"))
    with tiny.without_reports():
        return estimate(config, GIVEN, out=config.parent / "run", quiet=True).path


def test_the_overrides_that_made_a_run_open_it(folder):
    for overrides in (GIVEN, GIVEN | {"data.path": folder.parent / "data.csv", "device": "auto"}):
        problem = Run(folder, overrides).problem
        assert problem.log_likelihood(POINT) == pytest.approx(tiny.log_likelihood(**POINT))


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"data.path": FRAME + 1}, r"data\.path would change the data \(y, first in 2001Q1\)"),
        ({"data": {"path": FRAME[:8]}}, "it ran from 2001Q1 to 2004Q4, and now"),
        ({"data.end": "2003Q1"}, "would change the data"),
        ({"data.simulated": False}, "would change the data"),
        ({"data.path": "absent.csv"}, r"absent\.csv"),
        ({"sampler.draws": 5}, r"sampler\.draws would change the `sampler`"),
        ({"device": "cpu"}, "device would change"),
        ({"slurm.gpus": 1}, "would change the `slurm`"),
        ({"reprot.horizon": 3}, "Did you mean 'report'"),
    ],
)
def test_one_that_cannot_take_effect_is_refused(folder, overrides, message):
    with pytest.raises(InputError, match=message):
        Run(folder, GIVEN | overrides)


@pytest.mark.parametrize("key", ["device", "slurm.partition", "data.end", "sampler.method"])
def test_an_analysis_refuses_those_too(folder, key):
    with pytest.raises(InputError, match="cannot change once a run is made"):
        Analysis(Run(folder, GIVEN), overrides={key: "cpu"})


def test_the_others_take_effect(folder):
    changes = {"report.horizon": 3, "calibration.stderr_u": 2, "priors.rho": dist.Uniform(0, 1)}
    run = Run(folder, GIVEN | changes)
    assert run.config.report.horizon == 3 and run.config.calibration == {"stderr_u": 2}
    assert run.problem.log_prior(POINT) == pytest.approx(stats.norm.logpdf(1, 0, 2))
    responses = Analysis(run, POINT).responses("y").values.ravel()
    assert responses == pytest.approx([2, 1.2, 0.72])
    assert Analysis(run, overrides={"report.horizon": 5}).responses().sizes["horizon"] == 5
