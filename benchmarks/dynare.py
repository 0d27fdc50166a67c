"""Dynare on Octave as a contender, in the fastest of its configurations that agrees with us."""

import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

from benchmarks.contender import Contender, Failed, interleaved, require_agreement

# Whatever can be switched after the file is processed. `use_dll` is tried besides.
_OPTIONS = {
    "default": "",
    "fast_kalman_filter": "o.fast_kalman_filter = 1;",
    "cycle_reduction": "o.dr_cycle_reduction = 1;",
    "fast_kalman_filter+cycle_reduction": "o.fast_kalman_filter = 1; o.dr_cycle_reduction = 1;",
}
_CALL = (
    "o = options_; o.qz_criterium = 1 - 1e-6; {options} began = cputime; for i = 1:{calls}, "
    "f = dsge_likelihood(x, dataset_, dataset_info, o, M_, estim_params_, bayestopt_, b, oo_); "
    "end; printf('\\n@ %.9g %.17g\\n', (cputime - began) / {calls}, -f - prior); fflush(stdout);"
)
_START = (
    "dynare {name} noclearall nolog; x = get_all_parameters(estim_params_, M_); "
    "b = prior_bounds(bayestopt_, 0); p = bayestopt_; "
    "prior = priordens(x, p.pshape, p.p6, p.p7, p.p3, p.p4); "
)


def installed() -> bool:
    if not shutil.which("octave-cli"):
        return False
    probe = ["octave-cli", "--quiet", "--eval", "exit(~exist('dynare'))"]
    return subprocess.run(probe, capture_output=True, check=False).returncode == 0


class Dynare(Contender):
    def __init__(self, model: Path) -> None:
        super().__init__(["octave-cli", "--quiet", "--no-line-editing"], model.parent)
        self._start = _START.format(name=model.stem)

    def line(self, name: str, calls: int) -> str:
        start, self._start = self._start, ""
        call = _CALL.format(options=_OPTIONS[name], calls=calls)
        return f"try, {start}{call} catch e, fputs(stderr, e.message); exit(1); end"


def fastest(
    config: str, folder: Path, ours: float, stack: ExitStack, reference: Path | None = None
) -> tuple[Dynare, str, str]:
    """A running Dynare, its best options, and their description.

    It reads our export of the config, or a `reference` file with our data added.
    """
    path = folder / "bench.mod"
    export = [sys.executable, "-m", "bayes_dsge", "export", config, "--out", str(path)]
    if (done := subprocess.run(export, capture_output=True, text=True, check=False)).returncode:
        raise Failed(done.stderr)
    text = path.read_text()
    if reference:
        observed = next(line for line in text.splitlines() if line.startswith("varobs"))
        lines = reference.read_text().splitlines()
        kept = [observed if line.startswith("varobs") else line for line in lines]
        text = "\n".join([*kept, text[text.rindex("\nestimation(") :]])
    text = "\n".join(line for line in text.splitlines() if not line.startswith("stoch_simul"))
    texts = {"": text}
    if shutil.which("mkoctfile"):
        texts["use_dll+"] = text.replace("\nmodel;", "\nmodel(use_dll);")

    entries = {}
    for index, (prefix, content) in enumerate(texts.items()):
        (path := folder / f"bench{index}.mod").write_text(content + "\n")
        dynare = stack.enter_context(Dynare(path))
        try:
            require_agreement("Dynare", dynare.call("default")[1], ours)
        except Failed:
            if not prefix:
                raise
            continue
        agreeing = [name for name in _OPTIONS if abs(dynare.call(name)[1] - ours) < 1e-5]
        entries |= {prefix + name: (dynare, name) for name in agreeing}
    times = interleaved(entries, rounds=3)
    best = min(times, key=times.__getitem__)
    return *entries[best], best
