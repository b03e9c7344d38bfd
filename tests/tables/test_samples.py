import numpy as np
import pandas as pd
import pytest

from ckmrfast import InputError
from ckmrfast.tables.ids import match_ids
from ckmrfast.tables.samples import DATING, birth_years, read_samples
from ckmrfast.wording import by_weight


def test_every_column(saved):
    samples = read_samples(
        saved(
            "ID,Birth Year,sample_year,age,length,Sex,haplotype,population,alive\n"
            "007,2011,2015,0,2.5,female,01,East,yes\n"
            "NA,0,2015,NA,,M,NA,east,dead\n"
            "c,,,,,?,,,\n"
        )
    )
    frame = samples.frame
    assert frame[["id", "sex", "haplotype", "population"]].to_numpy().tolist() == [
        ["007", "F", "01", "East"],
        ["NA", "M", "", "East"],
        ["c", "", "", ""],
    ]
    expected = [[2011, 0, 1], [np.nan, np.nan, 0], [np.nan] * 3]
    np.testing.assert_array_equal(frame[["birth_year", "age", "alive"]], expected)
    assert "a birth year of 0 is taken as unknown, for 1 sample (NA)" in samples.notes[0]
    assert "east as East" in samples.notes[1]


def test_repeats_that_agree_are_merged(saved):
    samples = read_samples(saved("id,birth_year,sex\na,2011,\nb,2012,F\na,,M\n"))
    assert samples.frame[["id", "birth_year", "sex"]].to_numpy().tolist() == [
        ["a", 2011, "M"],
        ["b", 2012, "F"],
    ]
    assert "merged: a" in samples.notes[0]


def test_dates_give_their_year(saved):
    path = saved("id,Caught\na,01/02/2015\nb,2016-07-31\nc,7/31/17\nd,NA\n")
    samples = read_samples(path, columns={"sample_year": "caught"})
    np.testing.assert_array_equal(samples.frame["sample_year"], [2015, 2016, 2017, np.nan])
    assert "calendar years" in samples.notes[0]


def test_a_near_miss_header_is_pointed_out(saved):
    assert "--column length=length_cm" in read_samples(saved("id,length_cm\na,250\n")).notes[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,birth_year\n", "lists no samples"),
        ("id,birth_year\n,2011\n", "line 2: id is empty"),
        ("id,birth_year\na,2011\na,2012\n", "line 3: 'a' is listed again with another birth_year"),
        ("id,birth_year\na,2011\nb,2012\nc,11\n", "line 4: birth_year 11 of sample c is not a plausible"),
        ("id,birth_year,sample_year\na,2016,2015\n", "born in 2016 but sampled in 2015"),
        ("id,age\na,-9\n", "negative"),
        ("id,sex\na,1\n", "is not a sex"),
        ("id,sample_year\na,2017-03-14\nb,2016\nc,soon\n", "line 4: sample_year 'soon' is not a year"),
        ("id,birth_year\na,2015/17\n", "not a year, a season or a date"),
        ("S01\tnorth\nS02\tnorth\n", "no header row.*id, population"),
        ("Bob,2011\nAnn,2012\n", "no header row"),
        ("fish_1\nfish_2\n", "no header row"),
        ("name,born\nfish_1,2011\n", "--column id=HEADER"),
    ],
)
def test_faults(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_samples(saved(content))


def test_a_misspelt_mapping(saved):
    with pytest.raises(InputError, match="Did you mean 'birth_year'"):
        read_samples(saved("id,yob\na,2011\n"), columns={"brith_year": "yob"})


def test_matching():
    match = match_ids(["MBB 1", "x", "X", "lost", "MBB 1"], ["X", "mbb_1", "x", "spare"])
    assert match.rows.tolist() == [1, 2, 0, -1, 1]
    assert (match.unlisted, match.unused) == (("lost",), ("spare",))
    # Spare IDs in both files may be one sample misspelt. In one alone, they are a subset.
    [doubt], [inexact] = by_weight(match.notes)
    assert (": lost." in doubt, ": spare." in doubt, inexact.endswith(": MBB 1 = mbb_1.")) == (True, True, True)
    assert by_weight(match_ids(["a", "lost"], ["a"]).notes) == (
        [],
        ["1 ID in the genotypes had no row in the samples table: lost."],
    )
    with pytest.raises(InputError, match="ambiguous"):
        match_ids(["a 1", "A 1"], ["a_1"])


@pytest.mark.parametrize(
    ("typed", "saved_as"),
    [
        ("070", "70"),
        ("12.10", "12.1"),
        ("70", "70.0"),
        ("1E5", "1.00E+05"),
        ("1E5", "100000"),
        ("982000123456789", "9.82E+14"),
        ("1234567890123456789", "1234567890123450000"),
        ("MAR1", "1-Mar"),
        ("SEPT2", "2024-09-02"),
        ("3-14", "Mar-14"),
        ("3-14", "3/14/2024"),
        ("3-14", "45365"),
        ("2015-7", "01/07/2015"),
        ("12-3", "X12.3"),
        ("WS 1/b", "WS.1.b"),
    ],
)
def test_ids_that_a_program_rewrote_are_matched(typed, saved_as):
    for ours, theirs in ((typed, saved_as), (saved_as, typed)):
        match = match_ids(["same", ours, "4-1"], [theirs, "same", "1-4"])
        assert match.rows.tolist() == [1, 0, -1]
        assert f"{ours} = {theirs}" in match.inexact[0]


@pytest.mark.parametrize(
    ("ids", "listed"),
    [
        (["70"], ["070", "0070"]),
        (["70", "8"], ["070", "70", "08"]),
        (["9.82E+14"], ["982000123456789", "982000123456790"]),
        (["1-Mar"], ["1-3", "3-1"]),
        (["12.1", "12.10", "07"], ["12.1", "7"]),
    ],
)
def test_a_rewritten_id_with_two_origins_is_refused(ids, listed):
    with pytest.raises(InputError, match="import its IDs as text"):
        match_ids(ids, listed)


def test_zeros_count_where_numbers_are_not_padded():
    assert match_ids(["6", "007"], ["6", "7"]).unlisted == ("007",)


def test_white_shark(data):
    east = read_samples(data / "white-shark" / "samples_east.csv").frame
    assert east.loc[0, ["id", "birth_year"]].tolist() == ["MBB 1158", 2011]
    mapped = read_samples(data / "white-shark" / "metadata.csv", columns={"birth_year": "yob_dp"})
    assert "a birth year of 0 is taken as unknown" in " ".join(mapped.notes)
    assert mapped.frame["birth_year"].min() > 1900


def test_two_digit_years_across_a_century_are_refused(saved):
    with pytest.raises(InputError, match=r"line 2: birth_year 98.*two digits.*in full"):
        read_samples(saved("id,birth_year\na,98\nb,99\nc,01\nd,02\n"))
    assert read_samples(saved("id,birth_year\na,1\nb,40\nc,80\n")).frame["birth_year"].tolist() == [1, 40, 80]


@pytest.mark.parametrize(
    ("birth_year", "sample_year", "age", "expected"),
    [
        (2001, 2015, 3, 2001),
        (np.nan, 2015, 3, 2012),
        (np.nan, 2015, 0.5, 2015),
        (np.nan, 2015.25, 0.5, 2014.75),
        (np.nan, 2015, np.nan, np.nan),
    ],
)
def test_a_birth_year_is_stated_or_follows_from_the_age(birth_year, sample_year, age, expected):
    frame = pd.DataFrame({"birth_year": [birth_year], "sample_year": [sample_year], "age": [age]})
    np.testing.assert_array_equal(birth_years(frame), [expected])


def test_years_seasons_and_dates_mix(saved):
    cells = ["2015", "2015/16", "2015-2016", "15/16", "Summer 2015–16", "2015-07", "July 2015", "3/4/2015", "20150731"]
    samples = read_samples(saved("id;birth_year\n" + "".join(f"{k};{cell}\n" for k, cell in enumerate(cells))))
    assert samples.frame["birth_year"].tolist() == [2015] * len(cells)
    assert "first years of seasons" in samples.notes[0]


@pytest.mark.parametrize(("column", "cell"), [("age", "2+"), ("age", "-9"), ("length", "~150"), ("sample_year", "x")])
def test_a_bad_cell_stops_only_what_needs_it(column, cell):
    frame = pd.DataFrame({"id": ["a", "b"], "birth_year": [2011, 2012], column: [None, cell]})
    samples = read_samples(frame, needs=DATING)
    assert samples.frame[column].isna().all()
    assert f"{column} was not used for 1 sample (b)" in samples.notes[0]
    undated = read_samples(frame.assign(birth_year=[2011, None]), needs=())
    with pytest.raises(InputError, match=f"row 2: {column}"):
        read_samples(undated, needs=DATING)


def test_a_repeated_column_stops_only_what_needs_it(saved):
    path = saved("id,birth_year,length,length\na,2011,1,2\n")
    assert "2 columns named 'length'" in read_samples(path).notes[0]
    with pytest.raises(InputError, match="2 columns named 'length'"):
        read_samples(path, needs=["length"])


def test_a_column_can_be_turned_off(saved):
    samples = read_samples(saved("id,sex\na,1\n"), columns={"sex": "", "age": ""})
    assert (samples.frame["sex"].tolist(), samples.notes) == ([""], ())


def juveniles(**strays):
    """A hundred clean rows, whose first cells are then replaced."""
    rows = np.arange(100)
    frame = pd.DataFrame({"id": [f"s{row}" for row in rows], "sample_year": 2013 + rows % 5, "age": rows % 6})
    frame = frame.assign(length=140.0 + rows)
    if "birth_year" in strays:
        frame = frame.assign(birth_year=birth_years(frame.assign(birth_year=np.nan)))[["id", "birth_year"]]
    for column, values in strays.items():
        frame.loc[: len(values) - 1, column] = values
    return read_samples(frame)


@pytest.mark.parametrize(
    ("column", "values", "used"),
    [
        ("age", [99] * 10, False),
        ("age", [99] * 60, False),
        ("age", [99], False),
        ("age", [55], True),
        ("age", [30] * 8, True),
        ("birth_year", [2051], False),
        ("birth_year", [2027, 2051], False),
        ("birth_year", [2500] * 20, False),
        ("birth_year", [1900] * 12, False),
        ("birth_year", [1915], True),
        ("sample_year", [2071] * 5, False),
        ("sample_year", [1917], True),
        ("length", [999] * 4, False),
        ("length", [1400, 1.4], True),
    ],
)
def test_strays_are_named_and_never_the_latest_year(column, values, used):
    samples = juveniles(**{column: values})
    (note,) = samples.notes
    assert f"{len(values)} sample" in note
    assert "(s0" in note
    assert samples.frame[column].isna().sum() == (0 if used else len(values))
    assert np.nanmax(birth_years(samples.frame)) == 2017


def test_adults_among_juveniles_and_juveniles_among_adults_are_no_strays():
    assert not juveniles(age=[28, 31, 35, 40, 44, 52]).notes
    assert not juveniles(age=[30 + row % 9 for row in range(94)] + [0] * 6, sample_year=[2015] * 100).notes
    assert not juveniles(sample_year=[1990] * 50).notes
