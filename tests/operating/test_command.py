"""`gridclear day`."""

import json

import polars as pl
from pytest import approx

from market.building import triangle
from service.harness import gridclear_here


def test_one_command_runs_the_day_and_prints_its_settlement(tmp_path):
    (file := tmp_path / "hour.json").write_text(json.dumps(triangle(30)))

    run = gridclear_here(
        "day", file, "--minutes", 30, "--load-factor", 1.1, "--out", tmp_path / "out"
    )

    assert run.returncode == 0, run.stderr
    assert "Load pays 360.00 36.00 396.00" in " ".join(run.stdout.split())
    cheap = pl.read_csv(tmp_path / "out" / "settlement.csv").filter(resource="cheap")
    assert cheap.select("day_ahead", "real_time", "offered_cost").row(0) == approx((360, 36, 396))
    assert (tmp_path / "out" / "real_time-0030" / "summary.json").exists()
