"""What a .con file's words mean, in networks of each format."""

import itertools

import pytest

from gridclear.formats import case_json
from shared_files import INPUTS

TWO, V33, OFFERS = (
    (INPUTS / "readers" / name).read_text() for name in ("two.m", "v33.raw", "raw-offers-two.csv")
)
THREE_AT_BUS_2 = TWO.replace("300 0]", "300 0;2 0 0 9 -9 1 100 1 5 0]").replace(
    "10 0]", "10 0;2 0 0 2 5 0]"
)


def con(*actions):
    return "".join(f"CONTINGENCY c{k}\n{action}\nEND\n" for k, action in enumerate(actions)) + "END"


def removing(*names):
    return con(*(f"REMOVE UNIT {name} FROM BUS 2" for name in names))


def lost(imported):
    return [it.branches + it.generators for it in imported.case.network.contingencies]


@pytest.mark.parametrize(
    ("names", "as_matpower", "as_json"),
    [("12", "23", "23"), ("21", "32", "32"), ("23", "23", "23"), ("3", "3", "3"), ("2", "3", "2")],
)
def test_one_reading_serves_all_the_units_at_a_bus(read, names, as_matpower, as_json):
    for network, wanted in ((TWO, as_matpower), (case_json(read(TWO).case), as_json)):
        imported = read(network, contingencies=removing(*names))
        assert lost(imported) == [[unit] for unit in wanted]
        assert ("numbered in their order" in "".join(imported.warnings)) == (names != wanted)


@pytest.mark.parametrize("as_json", [False, True])
def test_two_names_never_lose_the_same_unit(read, refusal, as_json):
    network = case_json(read(THREE_AT_BUS_2).case) if as_json else THREE_AT_BUS_2
    for names in (names for n in (2, 3) for names in itertools.combinations("1234", n)):
        if {"1", "4"} < {*names}:
            assert "write each one's id: 2, 3, 4" in refusal(
                network, contingencies=removing(*names)
            )
        else:
            units = lost(read(network, contingencies=removing(*names)))
            assert len({unit for (unit,) in units}) == len(names)


def test_a_machine_keeps_its_number(read):
    idle = read(TWO.replace("100 1 20 0", "100 0 20 0"), contingencies=removing(1, 2))
    assert [(it.id, it.generators) for it in idle.case.network.contingencies] == [("c1", ["3"])]
    reordered = read(TWO, offers="unit,price\n3,1\n2,2\n1,3", contingencies=removing(1, 2))
    assert lost(reordered) == [["2"], ["3"]]


def test_units_from_raw_are_never_counted(read):
    case = case_json(read(V33.replace("2,'1',50", "2,'3',50"), offers="unit,price\n2-3,9").case)
    assert lost(read(case, contingencies=removing(1, 3))) == [["2-3"]]


@pytest.mark.parametrize(
    ("action", "warning"),
    [
        ("REMOVE UNIT 1 FROM BUS 99", "units that the case does not have"),
        ("REMOVE UNIT FROM BUS 2", "NOT secured: c1"),
        ("TRIP MACHINE 1 2 FROM BUS 2", "NOT secured: c1"),
        ("SET BUS 3 LOAD TO 0 MW DISPATCH\nBUS 1 100\nEND", "NOT secured: c1"),
    ],
)
def test_an_action_that_is_not_modelled_spoils_no_other(read, action, warning):
    imported = read(V33, offers=OFFERS, contingencies=con("OPEN LINE FROM BUS 1 TO BUS 2", action))
    assert lost(imported) == [["1-2-1"]]
    assert warning in "".join(imported.warnings)


def test_buses_by_name(read, refusal):
    actions = "OPEN LINE FROM BUS 'a  230.00' TO BUS 'C' CKT 1", "REMOVE UNIT 1 FROM BUS 'B 230'"
    imported = read(V33, offers=OFFERS, contingencies="BUSNAMES\n" + con(*actions))
    assert lost(imported) == [["1-3-1"], ["2-1"]]
    assert "nothing joins them" in refusal(V33.replace("'B'", "'A'"), contingencies=con(actions[0]))


def test_a_repeated_name_is_kept_apart(read):
    text = con("OPEN LINE FROM BUS 1 TO BUS 2", "REMOVE UNIT 1 FROM BUS 2").replace("c1", "c0")
    imported = read(V33, offers=OFFERS, contingencies=text)
    assert [it.id for it in imported.case.network.contingencies] == ["c0", "c0 (line 4)"]
