import datetime
import gzip
import os
import struct
import zipfile
import zlib
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ckmrfast import InputError
from ckmrfast.tables import limits
from ckmrfast.tables.csv_out import write_csv
from ckmrfast.tables.table import read_table

CLEAN = "id,birth_year,length\n007,2011,2.5\n1E5,2012,NA\nNA,2013,3.125\nRenée €,2014,1.75\n"
SAVINGS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows-1252": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "mixed encodings": CLEAN.encode().replace("€".encode(), b"\x80"),
    "cr": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "gzip": gzip.compress(CLEAN.encode()),
    "titles": "Sharks, east coast\n,,\n\n" + CLEAN + ",,\n\n# checked\n",
    "spaces": CLEAN.replace(",", " , ").replace("\n", "\xa0\n"),
    "headers": CLEAN.replace("id,birth_year,length", "ID,Birth Year,LENGTH"),
    "quotes": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "empty columns": CLEAN.replace("\n", ",,\n"),
    "other NA": CLEAN.replace("2012,NA", "2012,#N/A"),
    "no last line end": CLEAN[:-1],
    "write.table": '"id" "birth.year" "length"\n"1" "007" 2011 2.5\n"2" "1E5" 2012 NA\n"3" "NA" 2013 3.125\n'
    '"4" "Renée €" 2014 1.75\n',
}


def assert_clean(source):
    table = read_table(source, required=["id", "birth_year"], optional=["length"])
    assert table.text("id") == ["007", "1E5", "NA", "Renée €"]
    assert table.integers("birth_year").tolist() == [2011, 2012, 2013, 2014]
    np.testing.assert_array_equal(table.numbers("length", allow_missing=True), [2.5, np.nan, 3.125, 1.75])


def column(saved, cells, delimiter=";"):
    return read_table(saved(f"id{delimiter}x\n" + "".join(f"a{delimiter}{cell}\n" for cell in cells)), required=["x"])


@pytest.mark.parametrize("saving", SAVINGS)
def test_as_people_save_it(saved, saving):
    assert_clean(saved(SAVINGS[saving]))


def test_workbooks_and_frames(tmp_path):
    rows = [["007", 2011, 2.5], ["1E5", 2012.0, None], ["NA", 2013, 3.125], ["Renée €", 2014, 1.75]]
    assert_clean(pd.DataFrame(rows, columns=["id", "birth_year", "length"]).set_index("id"))
    book, path = openpyxl.Workbook(), tmp_path / "samples.xlsx"
    book.active.append(["Notes", "on the study"])
    sheet = book.create_sheet("animals")
    for row in (["Sharks"], [], ["ID", "Birth year", "Length", "Caught"], *rows):
        sheet.append(row)
    for row in range(4, 8):
        sheet[f"D{row}"] = datetime.datetime(2015, 2, 1, 6, 30)
    book.save(path)
    assert_clean(path)
    table = read_table(path, required=["id"])
    assert table.where(0).endswith("sheet animals, row 4")
    assert str(table.dates("caught")[0]) == "2015-02-01T06:30:00"
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(InputError, match="any of the sheets"):
        assert_clean(path)
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(InputError, match="truncated"):
        assert_clean(path)


def test_size_limits(tmp_path, saved, monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1000000"] = "id", "stray"
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="stray cells"):
        read_table(tmp_path / "far.xlsx")
    monkeypatch.setattr(limits, "MAX_TABLE_BYTES", 20)
    with pytest.raises(InputError, match="limit of 20 bytes"):
        read_table(saved(gzip.compress(CLEAN.encode())))


@pytest.mark.parametrize(
    ("place", "value", "number_format"),
    [
        ("XFD20000", None, "0.00"),
        ("B2", 982000123456789, "[h]:mm"),
        ("B2", 982000123456789, "[h]:mm:ss"),
        ("B2", 982000123456789, "yyyy-mm-dd"),
        ("B2", 20150731, "yyyy-mm-dd"),
    ],
)
def test_odd_workbook_cells(tmp_path, place, value, number_format):
    book = openpyxl.Workbook()
    book.active.append(["id", "tag"])
    book.active.append(["a"])
    book.active[place], book.active[place].number_format = value, number_format
    book.save(tmp_path / "odd.xlsx")
    table = read_table(tmp_path / "odd.xlsx", required=["id"])
    assert (table.text("id"), table.text("tag")) == (["a"], [str(value or "")])


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs a named pipe")
def test_bgzf_cut_between_blocks_is_refused_through_a_pipe(tmp_path):
    def block(content):
        deflated = zlib.compress(content, wbits=-15)
        head = bytes.fromhex("1f8b08040000000000ff060042430200") + struct.pack("<H", len(deflated) + 25)
        return head + deflated + struct.pack("<II", zlib.crc32(content), len(content))

    def piped(content):
        with ThreadPoolExecutor(1) as writer:
            writer.submit((tmp_path / "pipe").write_bytes, content)
            assert_clean(tmp_path / "pipe")

    os.mkfifo(tmp_path / "pipe")
    piped(block(CLEAN.encode()) + block(b""))
    with pytest.raises(InputError, match="truncated"):
        piped(block(CLEAN.encode()))


def test_a_zip_archive_is_named(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", CLEAN)
    with pytest.raises(InputError, match="zip archive"):
        read_table(tmp_path / "a.zip")


def test_mapped_columns(saved):
    path = saved("Tag,birth_year,yob_dp\na,1,2011\n")
    table = read_table(path, required=["id", "birth_year"], columns={"id": "tag", "birth_year": "yob_dp"})
    assert (table.text("id"), table.integers("birth_year").tolist()) == (["a"], [2011])
    with pytest.raises(InputError, match="Did you mean 'yob_dp'"):
        read_table(path, columns={"birth_year": "yob_db"})
    with pytest.raises(InputError, match="--column id=HEADER"):
        read_table(path, required=["id"])


@pytest.mark.parametrize(
    ("cells", "delimiter", "expected"),
    [
        (["1,234", "2,5"], ";", [1.234, 2.5]),
        (["1.234,5", "1.000"], ";", [1234.5, 1000]),
        (['"1,234.5"', '"2,000"'], ",", [1234.5, 2000]),
        (["1.234", "−2e-1", "1 000"], ",", [1.234, -0.2, 1000]),
    ],
)
def test_numbers(saved, cells, delimiter, expected):
    assert column(saved, cells, delimiter).numbers("x").tolist() == expected


@pytest.mark.parametrize(
    ("cells", "getter", "message"),
    [
        (["1", "1,234"], "numbers", "line 3: x '1,234' could be 1.234 or 1234"),
        (["2.5 m"], "numbers", "without units"),
        (["inf"], "numbers", "not a number"),
        (["1", "NA"], "numbers", "line 3: x 'NA' is missing"),
        (["1.5"], "integers", "not a whole number"),
        (["maybe"], "booleans", "true or false"),
        (["01/02/2015"], "dates", "day/month or month/day"),
        (["31/01/2015", "01/31/2015"], "dates", "does not settle"),
        (["42005"], "dates", "spreadsheet's day number"),
        (["2015-02-30"], "dates", "not a date"),
    ],
)
def test_bad_cells_are_named(saved, cells, getter, message):
    with pytest.raises(InputError, match=message):
        getattr(column(saved, cells, "\t"), getter)("x")


@pytest.mark.parametrize(
    "cells",
    [
        ["2015-02-01", "2015/7/31"],
        ["01/02/2015", "31/07/2015"],
        ["2/1/15", "7/31/15"],
        ["1.2.2015", "31.7.2015"],
        ["1-Feb-15", "July 31st, 2015"],
        ["20150201", "Fri, 31 Jul 2015"],
        ["2015-02-01T10:00:00+10:00", "31 July 2015 12:00 AM"],
    ],
)
def test_dates(saved, cells):
    assert column(saved, cells).dates("x").astype(str).tolist() == [
        "2015-02-01T00:00:00",
        "2015-07-31T00:00:00",
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("id,x,y\na,1,2\nb,1", "line 3.*truncated"),
        ('id,x\n"a,1\nb,2\n', "line 2: a quote"),
        ("id,x\na,2,5\nb,3,5\n", "3 cells under a header of 2"),
        ("id,x,X\na,1,2\n", "2 columns named 'x'"),
        (gzip.compress(CLEAN.encode())[:-9], "truncated"),
        (CLEAN.encode("utf-16")[:-1], "truncated"),
        ("id,x\nАкула,1\n".encode("cp1251"), "Save it as UTF-8"),
    ],
)
def test_bad_files(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_table(saved(content), required=["id", "x"])


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("scratch") / "table.csv"


NAMES = st.text("=+-@'\",;# \t\n|aN0.é<", min_size=1).filter(lambda name: name == name.strip())


@given(st.lists(st.tuples(NAMES, st.floats(allow_nan=False, allow_infinity=False), st.booleans()), min_size=1))
def test_what_we_write_reads_back(scratch, rows):
    write_csv(pd.DataFrame(rows, columns=["id", "x", "kept"]), scratch)
    table = read_table(scratch, required=["id", "x", "kept"])
    assert list(zip(table.text("id"), table.numbers("x"), table.booleans("kept"), strict=True)) == rows
    assert not pd.read_csv(scratch, dtype=str, na_filter=False)["id"].str.match("[=+@-]").any()


@given(st.binary(max_size=60) | st.text('id,x;\t"\n\r #1.-/:', max_size=60).map(str.encode))
def test_any_bytes_give_a_table_or_an_input_error(scratch, content):
    for start in (b"", b"id,x\n"):
        scratch.write_bytes(start + content)
        for getter in ("text", "numbers", "dates"):
            with suppress(InputError):
                table = read_table(scratch, required=["x"])
                assert len(getattr(table, getter)("x")) == len(table)
