"""The macro language. The expected text is what Dynare's manual gives, or plain arithmetic."""

import pytest

from bayes_dsge._base.errors import InputError
from bayes_dsge.dynare.read.macro import expand


@pytest.fixture
def expanded(write):
    return lambda text, **defines: " ".join(expand(write(text), defines).text.split())


@pytest.mark.parametrize(
    ("expression", "text"),
    [
        ("1 + 2*3^2/4 - -1", "6.5"),
        ("-2^2", "-4"),
        ("1/3", "0.333333333333333"),
        ("6:-2.5:0", "[6, 3.5, 1]"),
        ("[1:2]", "[[1, 2]]"),
        ("1:2 + 1", "[1, 2, 3]"),
        ('"abcdef"[2:3] + "x"', "bcx"),
        ("[1, 2] | [2, 3]", "[1, 2, 3]"),
        ("[1, 2] & [2, 3]", "[2]"),
        ('["a"]*[1, 2]', "[(a, 1), (a, 2)]"),
        ("[(j, i + 1) for (i, j) in (1:2)^2 when i < j]", "[(2, 2)]"),
        ('"b" in ["a", "b"] && !(1 > 2 || false)', "true"),
        ('(real) "1" + 2', "3"),
        ("(array) 5 + (array) 6", "[5, 6]"),
        ("round(-2.5) + mod(7, 4) + length([])", "0"),
        ("[1/0, log(0), length(1:0:1)]", "[inf, -inf, 0]"),
        ("isboolean(0)", "false"),
    ],
)
def test_expressions(expanded, expression, text):
    assert expanded(f"@{{{expression}}}") == text


def test_a_function_reads_variables_when_it_is_called(expanded):
    assert expanded("@#define i = 2\n@#define f(x) = x*i\n@#define i = 3\n@{f(5)}") == "15"


def test_a_function_does_not_see_the_arguments_of_its_caller(expanded):
    text = "@#define a = 100\n@#define f(x) = x + a\n@#define g(a) = f(1) + 10*a\n@{g(2)}"
    assert expanded(text) == "121"


def test_a_name_defined_without_a_value_is_both_one_and_true(expanded):
    assert expanded("@#define a\n@{a == 1} @{a == true} @{1 == true}") == "true true false"


def test_definitions_from_outside(expanded, said):
    text = "@#ifndef n\n@#define n = 1\n@#endif\n@#for i in 1:n\nx@{i}\n@#endfor"
    assert (expanded(text), expanded(text, n=3)) == ("x1", "x1 x2 x3")
    with pytest.raises(InputError, match=r"no macro variable 'N'.*Did you mean 'n'"):
        expanded(text, N=3)
    assert expanded("@#define n = 1\n@{n}", n=3) == "1"
    assert "overrides options.n" in said()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n@#if 1\n", "line 2: This @#if has no @#endif"),
        ("@#for i in 1:2\n@#endif", "line 2: This @#endif is out of place"),
        ("@{x}", "'x' is not defined"),
        ("@{[1][2]}", "not from 1 to 1"),
        ('@#error "no " + "way"', "no way"),
        ('@#include "gone.mod"', "Cannot find 'gone.mod'"),
        ('@#include "model.mod"', "include itself"),
        ("@#define f(x) = f(x)\n@{f(1)}", "nests more than"),
        ("@#for i in 1:1e12\n@#endfor", "limit of"),
        ("@{(1:100)^9}", "limit of"),
        ('@#define s = "ab"\n@#for i in 1:99\n@#define s = s + s\n@#endfor', "limit of"),
        ("@#for i in 1:9000\n" + "x" * 1000 + "\n@#endfor", "limit of"),
    ],
    ids=lambda value: value[:24],
)
def test_refusals(expanded, text, message):
    with pytest.raises(InputError, match=message):
        expanded(text)
