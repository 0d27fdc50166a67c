"""What a notebook shows: typeset equations, progress and errors."""

import html
import re
import sys
import types
from xml.etree import ElementTree

import numpy as np
import pytest
import rich.console
from hypothesis import given
from hypothesis import strategies as st

import bayes_dsge
from bayes_dsge import InputError, Model
from bayes_dsge._base.errors import suggestion
from bayes_dsge.report.console import Display
from bayes_dsge.symbolic.expression import apply, as_expr, evaluate, leaf
from bayes_dsge.symbolic.mathml import equation

VALUES = {"a": 0.7, "b": 1.9, "c": -1.3}
SPELLING = {"\N{MINUS SIGN}": "-", "\N{MIDDLE DOT}": "*", "\N{LESS-THAN OR EQUAL TO}": "<="}
FORMS = {"mfrac": "(({})/({}))", "msup": "{}**({})", "msqrt": "sqrt({})"}


def as_read(element):
    """The formula that a reader sees: only printed brackets and the layout group its terms."""
    parts = [as_read(child) for child in element]
    if element.tag in FORMS:
        return FORMS[element.tag].format(*parts)
    if element.tag == "mn":
        return f"number({element.text})"
    return "".join(parts) or SPELLING.get(element.text, element.text)


def combined(parts):
    binary = st.sampled_from(["add", "sub", "mul", "div", "pow", "max"])
    return (
        st.builds(apply, binary, parts, parts)
        | st.builds(apply, st.sampled_from(["exp", "log", "sqrt"]), parts)
        | parts.map(lambda part: -part)
    )


ATOMS = [*(leaf("parameter", name) for name in VALUES), *map(as_expr, (-2, 2, 0.5))]


@given(st.recursive(st.sampled_from(ATOMS), combined, max_leaves=8))
def test_a_typeset_equation_reads_as_the_residual(graph):
    value = evaluate([graph], {("parameter", name): x for name, x in VALUES.items()})[0]
    if not abs(value) < 1e3 or re.search("nan|inf", markup := equation(graph)):
        return
    left, right = as_read(ElementTree.fromstring(html.unescape(markup))).split("=")
    names = {name: np.float64(x) for name, x in VALUES.items()} | {"number": np.float64}
    names |= {"exp": np.exp, "log": np.log, "sqrt": np.sqrt, "max": np.maximum}
    with np.errstate(all="ignore"):
        assert eval(left, names) - eval(right, names) == pytest.approx(value, rel=1e-3, abs=1e-3)


def test_a_model_shows_dated_greek_equations_and_keeps_names_as_text():
    def equations(x, e, p):
        return {"<b>rule</b>": x.pi - p.phi_y * x(+1).pi - x.steady_state.pi - e["<i>"]}

    model = Model(variables="pi", shocks={"<i>": 1}, parameters={"phi_y": 0.5}, equations=equations)
    shown = model._repr_html_()
    assert "&lt;b&gt;rule" in shown and "<i>" not in shown
    text = html.unescape(re.sub("<[^>]+>", "", re.search("<math.*</math>", shown)[0]))
    assert text == "πt=φy·πt+1+π¯+<i>t"


def test_a_faulty_model_shows_its_fault():
    model = Model(variables="y", shocks={}, parameters={}, equations=lambda x, e, p: {"a": x.z})
    assert "there is no variable &#x27;z&#x27;" in model._repr_html_()


def test_a_graph_that_doubles_at_each_step_is_not_written_out():
    graph = leaf("parameter", "a")
    for _ in range(200):
        graph = graph + apply("exp", graph)
    assert "too long" in equation(graph)


def test_progress_needs_no_widgets(monkeypatch):
    shown = []

    def display(content, **_):
        shown.append(content["text/html"])
        return types.SimpleNamespace(update=display)

    monkeypatch.setitem(sys.modules, "IPython.display", types.SimpleNamespace(display=display))
    monkeypatch.setattr(rich.console, "_is_jupyter", lambda: True)
    progress = Display()
    progress.begin("Sampling", 4)
    progress._said -= 2
    progress.progress(0, 1)
    progress.end()
    assert shown[1].startswith('<progress value="0.250">') and shown[2:] == [""]


def test_an_error_shows_the_users_line_and_the_message():
    with pytest.raises(InputError) as caught:
        bayes_dsge.load(3)
    line, message = caught.value._render_traceback_()
    assert line == "--> bayes_dsge.load(3)" and "a bundled name or a dict" in message


@pytest.mark.parametrize(
    ("name", "known", "hint"),
    [
        ("em", ["stderr_em", "stderr_ea", "demand"], "Did you mean 'stderr_em'?"),
        ("GDP", ["GDP (constant prices)", "CPI"], "Did you mean 'GDP (constant prices)'?"),
        ("e", ["stderr_e", "rho_e"], "Known: stderr_e, rho_e."),
        ("x", ["Rate, %", "CPI"], "Known: 'Rate, %', 'CPI'."),
    ],
)
def test_part_of_a_name_brings_the_whole(name, known, hint):
    assert suggestion(name, known) == hint
