import gzip
import io
import json
import zipfile
from pathlib import Path

import pytest

from gridclear.errors import InputError
from gridclear.formats import archives, case_json, decode_json, read_case
from shared_files import INPUTS

SAMPLES = Path(__file__).parent / "samples"
THREE = (SAMPLES / "three.m").read_text("utf-8")
CASE = (INPUTS / "cases" / "islands.json").read_text()


def zipped(files, method=zipfile.ZIP_DEFLATED):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", method) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_any_encoding_reads_alike(read, encoding, ending):
    text = '{\n"name": "Zürich €"\n}'.replace("\n", ending)
    assert decode_json(text.encode(encoding), "body") == {"name": "Zürich €"}
    saved = read(THREE.replace("\n", ending).encode(encoding))
    assert saved.case == read(THREE).case
    assert any("Windows-1252" in warning for warning in saved.warnings) == (encoding == "cp1252")


def test_another_code_page_can_be_named(read, refusal):
    data = THREE.replace("Genève", "Łódź").encode("cp1250")
    assert read(data, encoding="cp1250").case.network.buses[2].name == "Łódź"
    assert "no encoding is called 'zlib'" in refusal(data, encoding="zlib")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('{"a": {"b": 1},\n"b": "\\"a\\":",\n"a": 2}', "line 3: the key 'a' appears twice"),
        ('{"a": "NaN",\n"b": NaN}', "line 2: NaN is not a JSON number"),
        ("[1,\n-Infinity]", "line 2: -Infinity is not"),
        ("\n" + "[" * 100_000, "line 2: lists and objects are nested"),
        ('{"a": 1,\n}', "line 2: not valid JSON"),
        ('["\\ud800"]', "line 1: a string holds half"),
        ("[" + "9" * 5000 + "]", "line 1: a number has thousands of digits"),
        (" \n", "body: is empty"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_json_is_refused_by_line(text, expected):
    with pytest.raises(InputError, match=expected):
        decode_json(text.encode(), "body")


def test_a_surrogate_pair_is_one_character():
    assert decode_json(json.dumps("⚡😀").encode(), "body") == "⚡😀"


def test_a_fault_in_a_case_names_the_file_and_field(refusal):
    case = json.loads(CASE)
    case["offers"]["generators"][0]["bus"] = "nowhere"
    expected = "day.json, offers.generators[0].bus: no bus is called 'nowhere'"
    assert expected in refusal(json.dumps(case), "day.json")


def test_written_json_reads_back(read):
    case = read(CASE).case
    assert read(case_json(case)).case == case


def test_the_content_decides_the_format_through_any_archive(read):
    plain = read(THREE).case.network
    clutter = {"__MACOSX/._grid.json": b"\0\5", "README.md": "Notes", "grid.json": THREE}
    for data in (gzip.compress(THREE.encode()), zipped(clutter), gzip.compress(zipped(clutter))):
        assert read(data, "upload.csv").case.network == plain


def test_an_archive_or_folder_may_hold_a_network_and_its_tables(read):
    names = ("four.raw", "four.con", "offers.csv", "load.csv")
    together = read(zipped({name: (SAMPLES / name).read_bytes() for name in names})).case
    raw, con, offers, load = (SAMPLES / name for name in names)
    assert together == read_case(raw, contingencies=con, offers=offers, load=load).case


def test_archives_have_limits(refusal, monkeypatch):
    monkeypatch.setattr(archives, "MAX_UNPACKED_BYTES", 2**21)
    half = gzip.compress(b" " * (2**20 + 1))
    assert "unpacks to more than 2 MB" in refusal(zipped({"a.gz": half, "b.gz": half}))
    assert "more than 2,000 entries" in refusal(zipped({f"{i}": "" for i in range(2001)}))
    nested = THREE.encode()
    for _ in range(4):
        nested = gzip.compress(nested)
    assert "nested more than 3 deep" in refusal(nested)


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (gzip.compress(THREE.encode())[:-30], "damaged or cut short"),
        (zipped({"a.m": THREE})[:-30], "damaged or cut short"),
        (zipped({"a.m": THREE}, zipfile.ZIP_BZIP2), "other than deflate"),
        (zipped({"a.m": THREE, "b.m": THREE}), "more than one case: file/a.m, file/b.m"),
        (zipped({}), "holds no network"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "save it as .xlsx"),
        (b"Dear operator,\nplease clear this.", "holds no network"),
        (b"", "is empty"),
    ],
    ids=range(8),
)
def test_what_cannot_be_read_is_named(refusal, data, expected):
    assert expected in refusal(data)


def test_entry_names_are_never_paths(read, tmp_path, monkeypatch):
    (tmp_path / "inner").mkdir()
    monkeypatch.chdir(tmp_path / "inner")
    assert len(read(zipped({"../escaped.m": THREE})).case.network.buses) == 3
    assert [path.name for path in tmp_path.rglob("*")] == ["inner"]
