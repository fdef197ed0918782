"""A damaged file ends in a case or a refusal, and never in any other exception."""

import datetime
import gzip
import io
import os
import random
import re
import zipfile
from pathlib import Path

import pytest

from gridclear.errors import InputError
from gridclear.formats import Source, case_json, read_case, read_sources
from gridclear.formats.tables.workbook import workbook_bytes
from shared_files import INPUTS

SAMPLES = Path(__file__).parent / "samples"
ROUNDS = int(os.environ.get("MUTATIONS", 150))
TOKEN = re.compile(rb"\"[^\"\n]*\"|[-\w.]+|\S")
ODD_TOKENS = [
    *b"0 -1 2 3 4 25 0.5 1e308 -1e308 1e-320 1e14 99999999999999999999 NaN Inf -Inf none".split(),
    *b'null true [] {} [[]] [0] [null] "" "a" \' " , ; : ( [ ] { / % end END Q'.split(),
    *(b"", b"\n", b"\xff", b"\0", "²".encode(), "٣".encode(), b"9999-12-31", b"24:00", b"1,234"),
]


def mutated(data, rng):
    for _ in range(rng.choice([1, 1, 1, 2, 4])):
        tokens, lines = list(TOKEN.finditer(data)), data.split(b"\n")
        i, j = rng.randrange(len(lines)), rng.randrange(len(lines))
        match rng.randrange(10) if tokens else 0:
            case 0:
                data = b"\n".join([*lines[:i], lines[j], *lines[i:]])
            case 1:
                data = b"\n".join(lines[:i] + lines[i + 1 :])
            case 2:
                data = data[: rng.randrange(len(data))]
            case choice:
                old = rng.choice(tokens)
                new = rng.choice(tokens)[0] if choice < 5 else rng.choice(ODD_TOKENS)
                data = data[: old.start()] + new + data[old.end() :]
    return data


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, data in files.items():
            archive.writestr(zipfile.ZipInfo(name), data)  # dated 1980, not by the clock
    return content.getvalue()


def assert_cases_and_refusals(attempt, rounds=ROUNDS):
    refused = 0
    for seed in range(rounds):
        try:
            case_json(attempt(random.Random(seed)).case)
        except InputError as error:
            refused += 1
            assert all(fault.place and fault.message for fault in error.faults), seed
    assert 0 < refused < rounds


@pytest.mark.parametrize(
    "path",
    [
        *(SAMPLES / name for name in ("three.m", "four.raw", "fleet.json", "instance.json")),
        *(
            INPUTS / name
            for name in ("files/untidy.m", "files/trailing-code.m", "cases/islands.json")
        ),
    ],
    ids=lambda path: path.name,
)
def test_cases(path):
    data = path.read_bytes()
    assert_cases_and_refusals(lambda rng: read_sources(Source(path.name, mutated(data, rng))))


@pytest.mark.parametrize(
    ("role", "data"),
    [
        ("offers", (SAMPLES / "offers.csv").read_bytes()),
        (
            "offers",
            b"unit;hour;max_mw;mw1;price1;mw2;price2\n1-1;1;90;40;9,5;90;20\n1-1;2;80;40;9;80;22",
        ),
        ("load", (SAMPLES / "load.csv").read_bytes()),
        ("load", b"time,tz,Town,4\n11/01/2026 01:00,EDT,5,6\n11/01/2026 01:00,EST,7,8"),
        ("load", b"zone,HE1,HE2,HE3\n2,5,6,7"),
        ("contingencies", (SAMPLES / "four.con").read_bytes()),
    ],
    ids=range(6),
)
def test_files_that_go_with_a_network(role, data):
    network = Source("four.raw", (SAMPLES / "four.raw").read_bytes())
    assert_cases_and_refusals(
        lambda rng: read_sources(network, **{role: Source(role, mutated(data, rng))})
    )


def test_the_parts_of_a_workbook():
    with zipfile.ZipFile(
        io.BytesIO(workbook_bytes(read_case(SAMPLES / "instance.json").case))
    ) as book:
        parts = {name: book.read(name) for name in book.namelist()}

    def attempt(rng):
        name = rng.choice(
            [name for name in parts if "sheet" in name or "Strings" in name or "workbook" in name]
        )
        if rng.random() < 0.7 and (values := list(re.finditer(rb"(?<=<[vt]>)[^<]*", parts[name]))):
            old = rng.choice(values)
            changed = parts[name][: old.start()] + rng.choice(ODD_TOKENS) + parts[name][old.end() :]
        else:
            changed = mutated(parts[name], rng)
        return read_sources(Source("case.xlsx", zipped(parts | {name: changed})))

    assert_cases_and_refusals(attempt, ROUNDS // 3)


@pytest.mark.parametrize(
    "pack",
    [
        lambda data: gzip.compress(data, mtime=0),
        lambda data: zipped({"a.m": data}),
    ],
)
def test_archives(pack):
    packed = pack(b"mpc.baseMVA = 100; mpc.bus = [1 3 0 0 0]; mpc.gen = []; mpc.branch = [];")

    def attempt(rng):
        data = bytearray(packed)
        data[rng.randrange(len(data))] = rng.randrange(256)
        return read_sources(Source("upload", bytes(data)))

    assert_cases_and_refusals(attempt)


def test_an_rts_gmlc_folder():
    folder = SAMPLES / "rts"
    files = {
        path.relative_to(folder).as_posix(): path.read_bytes()
        for path in sorted(folder.rglob("*.csv"))
    }

    def attempt(rng):
        name = rng.choice(list(files))
        upload = Source("rts.zip", zipped(files | {name: mutated(files[name], rng)}))
        return read_sources(upload, date=datetime.date(2020, 1, 1))

    assert_cases_and_refusals(attempt)
