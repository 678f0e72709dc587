"""Series that share a file. The expected quotes are those of reading each series by itself."""

import gc
import os
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from tasks.config.origin import PriceOrigin
from tasks.errors import FileError
from tasks.ingest import loading
from tasks.ingest.loading import SharedFiles, load_files
from tasks.ingest.tables import table

NAMES = [f"S{number}" for number in range(12)]
SIMULATED = pd.DataFrame(
    np.random.default_rng(0).uniform(50, 60, (30, len(NAMES))).round(2),
    pd.bdate_range("2024-01-01", periods=30, name="Date"),
    NAMES,
)


def wide(path):
    SIMULATED.to_csv(path)
    return [{"column": name} for name in NAMES]


def long(path):
    SIMULATED.rename_axis(columns="Ticker").stack().rename("Close").to_csv(path)
    return [{"select": name} for name in NAMES]


def sheets(path):
    with pd.ExcelWriter(path, engine="openpyxl") as book:
        SIMULATED[NAMES[::2]].to_excel(book, sheet_name="Even")
        SIMULATED[NAMES[1::2]].to_excel(book, sheet_name="Odd")
    return [{"column": name} for name in NAMES]


@pytest.mark.parametrize(("write", "tables"), [(wide, 1), (long, 1), (sheets, 2)])
def test_threads_share_one_reading_of_a_file_which_is_then_let_go(tmp_path, monkeypatch, write, tables):
    origins = [PriceOrigin(file="simulated.xlsx", **keys) for keys in write(tmp_path / "simulated.xlsx")]
    alone = [load_files(origin.file, origin, tmp_path)[0] for origin in origins]
    read, laid_out, lay_out = [], [], table.lay_out

    def open_file(raw):
        read.append(weakref.ref(file := table.OpenFile(raw)))
        return file

    monkeypatch.setattr(loading, "OpenFile", open_file)
    monkeypatch.setattr(table, "lay_out", lambda *given: laid_out.append(1) or lay_out(*given))
    shared = SharedFiles(origins, tmp_path)
    with ThreadPoolExecutor(8) as pool:
        together = list(pool.map(lambda origin: shared.load(origin.file, origin)[0], origins))
    for name, first, second in zip(NAMES, alone, together, strict=True):
        assert second.quotes["value"].tolist() == SIMULATED[name].tolist()
        assert (first.location, first.sha256) == (second.location, second.sha256)
        pd.testing.assert_frame_equal(first.quotes, second.quotes)
    assert (len(read), len(laid_out)) == (1, tables)
    gc.collect(0)
    assert read[0]() is None


def test_the_next_run_sees_a_change_that_keeps_the_size_and_the_time_of_the_file(tmp_path):
    path, origin = tmp_path / "a.csv", PriceOrigin(file="a.csv")
    for value in (1.5, 2.5):
        path.write_text(f"Date,Close\n2024-01-15,{value}\n")
        os.utime(path, (1e9, 1e9))
        assert SharedFiles([origin], tmp_path).load("a.csv", origin)[0].quotes["value"].tolist() == [value]


def test_a_faulty_column_fails_alone_and_a_faulty_file_fails_all_its_series(tmp_path):
    (tmp_path / "a1.csv").write_text("Date,A,B\n2024-01-15,1.5,2.5\n2024-01-16,1.6,#REF!\n")
    (tmp_path / "a2.csv").write_text("Date,A,B\n2024-01-17,1.7,2.7\n")
    good, bad = origins = [PriceOrigin(file="a*.csv", column=name) for name in "AB"]
    shared = SharedFiles(origins, tmp_path)
    with pytest.raises(FileError, match=r"a1\.csv: '#REF!' on line 3, column 'B'"):
        shared.load("a*.csv", bad)
    assert [batch.quotes["value"].tolist() for batch in shared.load("a*.csv", good)] == [[1.5, 1.6], [1.7]]

    (tmp_path / "a0.csv").write_text("\n")
    shared = SharedFiles(origins, tmp_path)
    for origin in origins:
        with pytest.raises(FileError, match=r"a0\.csv: the file is empty"):
            shared.load("a*.csv", origin)
