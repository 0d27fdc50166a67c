"""Text is decoded as it was saved, or a warning says which encoding was assumed."""

import pytest

from bayes_dsge._base.errors import InputError, InputWarning
from bayes_dsge._base.text import decode
from bayes_dsge.data.spec import Reading
from bayes_dsge.data.table import read_table
from bayes_dsge.matlab.source import read_lines

pytestmark = pytest.mark.filterwarnings("error::bayes_dsge._base.errors.InputWarning")

UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
WESTERN = ["é", "año", "Größe", "inflação", "20°C", "£"]
OTHERS = {"تورم": "cp1256", "ВВП": "cp1251", "płaca": "cp1250", "物価": "shift_jis"}


@pytest.mark.parametrize("encoding", UNICODE)
@pytest.mark.parametrize("name", ["y", "€", *WESTERN, *OTHERS])
def test_unicode_needs_no_setting(name, encoding):
    text = f"date,{name}\n1993Q1,1\n"
    assert decode(text.encode(encoding), "a.csv") == text


@pytest.mark.parametrize("rows", [1, 30_000])
@pytest.mark.parametrize("name", WESTERN)
def test_windows_1252_is_assumed_and_named(name, rows):
    text = "1993Q1,1.5\n" * rows + f"{name}\n"
    assert decode(text.encode(), "a.csv") == text
    with pytest.warns(InputWarning, match=f"a.csv .*Windows-1252.*'{name}'"):
        assert decode(text.encode("cp1252"), "a.csv") == text
    assert decode(text.encode("cp1252"), "a.csv", "cp1252") == text


@pytest.mark.parametrize(("name", "encoding"), OTHERS.items())
def test_another_code_page_is_never_garbled_in_silence(tmp_path, name, encoding):
    (path := tmp_path / "a.csv").write_bytes(f"date,{name}\n1993Q1,2\n".encode(encoding))
    with pytest.warns(InputWarning, match="Windows-1252.*`encoding`"):
        read_table(path)
    assert read_table(path, Reading(encoding=encoding)).columns == [name]


@pytest.mark.parametrize("text", ["y\n1\xa0234\n", "\u201cy\u201d in €\n\u20131\n", "y\n1\n\x1a"])
def test_punctuation_needs_no_warning(text):
    assert decode(text.encode("cp1252"), "a.csv") == text.rstrip("\x1a")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
def test_a_byte_order_mark_overrides_the_setting(encoding):
    assert decode("é\n".encode(encoding), "a.csv", "cp1256") == "é\n"


@pytest.mark.parametrize(
    ("encoding", "message"), [("utf-8", "not valid utf-8"), ("persian", "not an encoding")]
)
def test_a_wrong_setting_is_refused(encoding, message):
    with pytest.raises(InputError, match=message):
        decode(b"date,\xe9\n", "a.csv", encoding)


@pytest.mark.parametrize(
    "comment", [b"// Gal\xed", b"% l'\xe9t\xe9", b"/*\n\xe9\n*/", b"%{\n\xe9\n%}", b"// \x81\x42"]
)
def test_only_code_outside_comments_gets_the_warning(tmp_path, comment):
    (path := tmp_path / "a.mod").write_bytes(comment + b"\nvar y;")
    assert read_lines(path)[-1] == "var y;"
    path.write_bytes(comment + b"\nvar y (long_name='% por a\xf1o');")
    with pytest.warns(InputWarning, match="'año'"):
        assert read_lines(path)[-1] == "var y (long_name='% por año');"
