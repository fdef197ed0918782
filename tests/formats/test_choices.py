"""Which tables `columns` and `where` apply to, where several are given."""

import pytest

from formats.test_json_and_archives import zipped

OWN = {
    "buses.csv": "id,zone,region,load\n1,N,east,10\n2,S,west,30",
    "branches.csv": "from,to,x,rating,region\n1,2,0.1,90,west",
    "units.csv": "id,bus,max_mw,price,zone,region\nG,1,90,5,N,east\nH,2,90,6,S,west",
}
LOAD = "hour,zone,region,bus,mw\n1,N,east,1,40\n1,S,west,2,9\n1,X,far,7,5"


def sizes(imported):
    case = imported.case
    return [
        len(part) for part in (case.network.buses, case.network.branches, case.offers.generators)
    ]


@pytest.mark.parametrize("where", [{"zone": "N"}, {"region": "east"}, {"bus": "1"}])
@pytest.mark.parametrize("is_inside", [False, True])
def test_a_choice_of_load_leaves_the_network_whole(read, where, is_inside):
    files, keywords = (OWN | {"load.csv": LOAD}, {}) if is_inside else (OWN, {"load": LOAD})
    imported = read(zipped(files), where=where, **keywords)
    assert sizes(imported) == [2, 1, 2]
    assert [(load.bus, load.mw) for load in imported.case.load.loads] == [("1", [40])]


def test_the_networks_own_load_still_shares_out_a_zone(read):
    files = OWN | {
        "buses.csv": "id,zone\n1,N\n2,N",
        "loads.csv": "id,bus,mw,zone\na,1,1,x\nb,2,3,y",
    }
    imported = read(zipped(files), load="hour,zone,mw\n1,N,40\n1,X,9", where={"zone": "N"})
    assert [load.mw for load in imported.case.load.loads] == [1, 3]


def test_a_column_that_tells_the_networks_rows_apart_is_chosen_from(read):
    files = OWN | {"branches.csv": "from,to,x,rating,season\n1,2,0.1,90,wet\n1,2,0.1,70,dry"}
    load = "hour,season,mw\n1,wet,40\n1,dry,50"
    for keywords in ({}, {"load": load}):
        imported = read(zipped(files), where={"season": "dry"}, **keywords)
        assert [branch.limit_mw for branch in imported.case.network.branches] == [70]
        assert "`where` leaves out 1 of its 2 rows" in "".join(imported.warnings)


def test_a_setting_may_name_its_table(read):
    where = {"zone": "N"}
    assert "add `where` (units:zone=N)" in "".join(
        read(zipped(OWN), load=LOAD, where=where).warnings
    )
    assert sizes(read(zipped(OWN), load=LOAD, where=where | {"units:zone": "N"})) == [2, 1, 1]
    imported = read(zipped(OWN), load="hour,zone,mw\n1,N,8", columns={"load:zone": "ignore"})
    assert [(load.bus, load.profile) for load in imported.case.load.loads] == [
        ("1", "system"),
        ("2", "system"),
    ]
    assert [bus.zone for bus in imported.case.network.buses] == ["N", "S"]


def test_the_meaning_of_an_offers_mw_is_not_the_loads(read):
    offers, load = "id,bus,MW,price\nG,1,40,5\nG,1,60,6", "hour,bus,MW\n1,1,40"
    imported = read(zipped(OWN), offers=offers, load=load, columns={"MW": "width_mw"})
    assert (imported.case.offers.generators[0].max_mw, imported.case.load.loads[0].mw) == (
        100,
        [40],
    )
