"""Text as programs save it, and what a named encoding applies to."""

import codecs
import json
from pathlib import Path

import pytest

THREE = (Path(__file__).parent / "samples" / "three.m").read_text("utf-8")
PLAIN = THREE.encode("ascii", "ignore")


def offers(name):
    return f"unit,bus,max_mw,price\n{name},1,300,10\n"


def unit(imported):
    return imported.case.offers.generators[0].id


@pytest.mark.parametrize("name", ["平", "Œuvre™", "Ã©", "+AGE-", "😀"])
@pytest.mark.parametrize("order", ["8", "16-le", "16-be", "32-le", "32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
def test_unicode_needs_no_name(read, name, order, mark):
    imported = read(THREE, offers=(mark + offers(name)).encode(f"utf-{order}"))
    assert unit(imported) == name
    assert "Windows-1252" not in "".join(imported.warnings)


@pytest.mark.parametrize(
    ("data", "name"),
    [
        (offers("Ñuñoa €").encode("cp1252"), "Ñuñoa €"),
        (codecs.BOM_UTF8 + offers("É").encode("cp1252"), "É"),
        (offers("a\x81é").encode("latin-1"), "a\x81é"),
        (offers("É").encode("cp1252") + b"\x1a\0\0", "É"),
    ],
)
def test_anything_else_is_western_with_a_warning(read, data, name):
    imported = read(THREE, offers=data)
    assert unit(imported) == name
    assert "offers.txt: the file is not UTF-8" in "".join(imported.warnings)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("平", "gbk"), ("Ã©", "CP1252"), ("Ã©", "latin-1"), ("平", "iso2022_jp"), ("平", "utf-16-be")],
)
def test_a_named_encoding_wins_though_the_bytes_are_utf_8_too(read, name, encoding):
    imported = read(PLAIN, offers=offers(name).encode(encoding), encoding=encoding)
    assert unit(imported) == name
    assert "Windows-1252" not in "".join(imported.warnings)
    case = json.dumps(imported.case.without_defaults(), ensure_ascii=False)
    assert unit(read(case.encode(encoding), encoding=encoding)) == name


@pytest.mark.parametrize("saved_as", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_a_file_that_shows_its_own_encoding_keeps_it(read, saved_as):
    imported = read(
        THREE.encode(saved_as), offers=offers("Łódź").encode("cp1250"), encoding="cp1250"
    )
    assert (imported.case.network.buses[2].name, unit(imported)) == ("Genève", "Łódź")


def test_a_case_that_we_wrote_goes_with_tables_in_a_code_page(read):
    case = json.dumps(read(THREE).case.without_defaults(), ensure_ascii=False)
    imported = read(case, offers=offers("Łódź").encode("cp1250"), encoding="cp1250")
    assert (imported.case.network.buses[2].name, unit(imported)) == ("Genève", "Łódź")


def test_a_name_that_does_not_fit_is_refused(read, refusal):
    data = offers("É").encode("cp1252")
    assert "is not valid gbk text" in refusal(THREE, offers=data, encoding="gbk")
    assert "no encoding is called 'gkb'" in refusal(THREE, offers=data, encoding="gkb")
    assert "is not valid utf-7 text" in refusal(offers("+2AA-"), encoding="utf-7")
    assert unit(read(PLAIN, encoding="ansi")) == "1"


@pytest.mark.parametrize("data", [b"", codecs.BOM_UTF8])
def test_an_empty_file_is_only_called_empty(refusal, caplog, data):
    assert (refusal(data), caplog.text) == ("file: is empty", "")
