"""Seeded damage to .mod files, for the fuzz test and for scripts/validate-dynare."""

import random
import re

from bayes_dsge._base.errors import InputError
from bayes_dsge.dynare.read.reader import read_mod
from bayes_dsge.solve import solve

_WORDS = r"""; , ( ) [ ] { } = == # @ @{ @# $ ' " /* */ // % ... \\ : ^ - . | 0 -1 1e308 1e-320 nan
inf 1e9 (+1) (-999) end; model; var varexo parameters shocks; initval; steady; stoch_simul;
estimation; estimated_params; steady_state_model; verbatim; stderr corr beta_pdf STEADY_STATE diff
EXPECTATION(-1) if for while end function eval load M_.params oo_ options_.nobs é"""
PIECES = _WORDS.split()
PIECES += ["\n", "\n@#if 1\n", "\n@#endif\n", "\n@#for i in 1:3\n", "\n@#endfor\n", "\n@#else\n"]


def damaged(text, others, seed):
    """The text with a few words or lines dropped, repeated, replaced or brought from elsewhere."""
    chance = random.Random(seed)
    for _ in range(chance.choice([1, 1, 1, 2, 3, 8])):
        by_line = chance.random() < 0.25
        pattern = r".*\n?" if by_line else r"[\d.]+\s*|\w+\s*|.\s*"
        parts = re.findall(pattern, text) or [""]
        at = chance.randrange(len(parts))
        foreign = chance.choice(re.findall(pattern, chance.choice(others)) or [""])
        new = chance.choice([chance.choice(PIECES) + " ", chance.choice(parts), foreign])
        parts[at] = chance.choice(["", parts[at] * 2, new, new, new + parts[at]])
        text = "".join(parts[: at + 1] if chance.random() < 0.02 else parts)
    return text


def outcome(files, seed):
    """Read and solve a damaged copy of one of the files. Only a clear refusal is caught."""
    file = files[seed % len(files)]
    texts = [path.read_text("latin-1") for path in (file, files[seed // 7 % len(files)])]
    copy = file.with_name("damaged.mod")
    copy.write_text(damaged(texts[0], texts, seed), "latin-1")
    try:
        mod = read_mod(copy)
        solve(mod.model)
        if "data" in mod.config:
            mod.vet()
    except InputError as error:
        assert 10 < len(str(error)) < 1500, str(error)
        return "refused"
    return "solved"
