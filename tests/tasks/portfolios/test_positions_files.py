"""Simulated positions as brokers write them. Expected values are those written in each file."""

import pytest

from tasks.errors import FileError
from tasks.portfolios.positions import read_positions
from tests.project import Project

SERIES = '[series.B]\nfile = "B.csv"\n[series.S]\nfile = "S.csv"\n'


def units(folder, text, keys=""):
    (folder / "positions.csv").write_text(text, encoding="utf-8")
    config = Project(folder, f'{SERIES}[portfolios.book]\npositions_file = "positions.csv"\n{keys}').config
    return read_positions(config, config.portfolios["book"])[0]["units"].tolist()


@pytest.mark.parametrize(
    ("long", "short"), [("Long", "SHORT"), ("Compra", "Venta"), ("L", "S"), ("", "Corta")]
)
def test_a_short_is_never_read_as_a_long(tmp_path, long, short):
    text = f"Date,Symbol,Side,Quantity\n2026-01-05,B,{long},10\n2026-01-05,S,{short},5\n"
    with pytest.raises(FileError, match=f"row 3 says '{short}' under 'Side'.*negative"):
        units(tmp_path, text)
    assert units(tmp_path, text.replace(",5\n", ",-5\n")) == [10, -5]


def test_legs_named_like_sides_are_legs(tmp_path):
    assert units(tmp_path, "Date,Symbol,Quantity\n2026-01-05,B,10\n2026-01-05,S,5\n") == [10, 5]


@pytest.mark.parametrize("header", ["Market Value", "Weight", "Precio"])
def test_values_and_weights_are_not_taken_for_units(tmp_path, header):
    text = f"Date,Symbol,{header}\n2026-01-05,B,0.6\n2026-01-05,S,0.4\n"
    with pytest.raises(FileError, match="does not seem to hold units"):
        units(tmp_path, text)
    assert units(tmp_path, text, f'column = "{header}"') == [0.6, 0.4]


def test_a_missing_mark_is_not_a_position(tmp_path):
    with pytest.raises(FileError, match="row 2 has no number under 'S'"):
        units(tmp_path, "Date,B,S\n2026-01-05,10,-999\n", "missing = [-999]")
