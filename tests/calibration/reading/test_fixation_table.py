import pandas as pd
import pytest

from cryptfate import InputError
from cryptfate.calibration.reading.counts.table import Observation, read_fixation_table
from cryptfate.calibration.reading.numerals import parse_number


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(text, **options):
        (tmp_path / "data.csv").write_text(text, encoding="utf-8")
        return read_fixation_table("data.csv", **options)

    return read


def test_rows_of_each_kind_with_their_overrides(read):
    found = read(
        "condition,start,fixed,total,fixation_probability,standard_error,low,high,u_mut,n_sc,who\n"
        "a,SC,3,10,,,,,0.25,5,Ann\n"
        'b,"1, 2",,,0.3,0.02,,,NA,,Bo\n'
        "c,,,,0.3,,0.2,0.45,,,\n"
        "d,dc,,,0.3\n"
    )
    assert found == [
        Observation(
            condition="a", start="sc", fixed=3, total=10, overrides={"u_mut": 0.25, "n_sc": 5}
        ),
        Observation(condition="b", start="1,2", fixation_probability=0.3, standard_error=0.02),
        Observation(condition="c", fixation_probability=0.3, low=0.2, high=0.45),
        Observation(condition="d", start="dc", fixation_probability=0.3),
    ]
    assert found[1].place == "data.csv, row 3"


@pytest.mark.parametrize(
    "text",
    [
        "fixation_probability,low,high\n34.3%,26 %,44%\n",
        "Fixation probability (%),Low (%),HIGH %\n34.3,26,44%\n",
        "FixationProbability;low (95% CI);high (97.5%)\n0,343;0,26;4,4E-1\n",
    ],
)
def test_percentages_and_other_spellings_are_exact(read, text):
    assert read(text) == [Observation(fixation_probability=0.343, low=0.26, high=0.44)]


@pytest.mark.parametrize(
    "text",
    [
        'fixed,total\n343,"1,000"\n',
        "fixed;total;dose\n343;1.000;0,5\n",
        "fixed\ttotal\n343.0\t1 000\n",
        "fixed,total,fixation_probability\n343,1000,0.34\n",
        "id,fixed,total\n# a comment\n1,343,1e3\nTotal,343,1000\n",
    ],
)
def test_counts_as_people_write_them(read, text):
    assert read(text) == [Observation(fixed=343, total=1000)]


def test_a_start_is_not_taken_for_a_decimal_comma(read):
    assert read('start,fixed,total\n"1,0",0,"2,000"\n')[0].total == 2000


def test_row_names_are_conditions():
    frame = pd.DataFrame({"fixed": [1, 2], "total": [5, 6]}, index=["control", "colitis"])
    assert [row.condition for row in read_fixation_table(frame)] == ["control", "colitis"]


def test_a_plugins_parameter_is_read_only_if_it_is_named(read):
    text = "fixed,total,dose\n1,5,-2.5\n"
    assert read(text)[0].overrides == {}
    assert read(text, extra_parameters=["dose"])[0].overrides == {"dose": -2.5}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("fixed,total\n1,5\n\n6,5\n", "row 4, column 'fixed': fixed = 6 is above total = 5"),
        ("fixed,total\n-1,5\n", "row 2, column 'fixed': '-1' is negative"),
        ("fixed,total\n0.3,5\n", "row 2, column 'fixed': '0.3' is not a whole number"),
        ("fixed,total\n0,0\n", "row 2, column 'total': total = 0 is below 1"),
        ("fixed,total\n1,\n", "row 2, column 'total': total is missing"),
        ("fixed;total\n1;1,200\n", "row 2, column 'total': '1,200' could be 1.2 or 1200"),
        ("fixed,total\n1,#DIV/0!\n", "row 2, column 'total': '#DIV/0!' is not a number"),
        ("fixed (%),total\n130,200\n", "row 2, column 'fixed (%)': '130' is not a share"),
        ("fixed,total (x1000)\n30,200\n", "row 1, column 2: 'total (x1000)' has a scale"),
        ("fixed,total,Fixed\n1,5,2\n", "row 1, column 3: 'Fixed' says the same as 'fixed'"),
        ("fixed,total,u_mutt\n1,5,0.2\n", "Did you mean 'u_mut'?"),
        ("fixed,total,eta\n1,5,0.2\n", "Did you mean 'eta_mut'?"),
        ("fixed,total,structure\n1,5,two-ring\n", "column 3: 'structure' cannot differ by row"),
        ("fixed,total,u_mut\n1,5,1.5\n", "row 2, column 'u_mut': u_mut = 1.5 is above 1"),
        ("fixed,total,start\n1,5,top\n", "row 2, column 'start': start = 'top' is unknown"),
        ("fixed,total,fixation_probability\n1,5,0.3\n", "is given beside counts"),
        ("condition,fixed,total\na,1,5\n,2,5\n", "row 3, column 'condition': an empty cell"),
        ("condition,fixed,total\na,1,5\nTotal,2,5\n", "row 3, column 'fixed': '2' is not the sum"),
        ("fixation_probability\n34.3\n", "row 2, column 'fixation_probability'"),
        ("fixation_probability\n0,343\n", "row 2, column 2: '343' has no column name"),
        ("fixation_probability,SE\n0.3,0.1\n", "Did you mean 'standard_error'?"),
        ("fixation_probability,standard_error\n0.3,0\n", "standard_error = 0"),
        ("fixation_probability (%),standard_error\n30,0.8\n", "'0.8' may be in percent"),
        ("fixation_probability,low\n0.3,0.2\n", "row 2, column 'high': high is missing"),
        ("fixation_probability,low,high\n0.3,0.35,0.4\n", "is not an interval around 0.3"),
        ("fixation_probability,low (90%),high\n0.3,0.2,0.4\n", "'low (90%)' has a scale or a"),
        ("fixation_probability,low,high,standard_error\n0.3,0.2,0.4,0.1\n", "only one kind"),
        ("fixation_probability,u_mut\n,0.2\n", "row 2: nothing was observed"),
        ("mouse,colour\n1,2\n", "needs fixed and total, or fixation_probability"),
        ("fixed,total\n1,5\ncondition,fixed,total\na,2,6\n", "row 2 has numbers above the header"),
        ("fixed,total\n" + "1,5\n" * 10_001, "above the limit of 10,000"),
    ],
    ids=lambda value: value[:40],
)
def test_what_is_impossible_or_ambiguous_is_refused(read, text, message):
    with pytest.raises(InputError) as refusal:
        read(text)
    assert str(refusal.value).startswith("data.csv")
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "value"),
    [("1.234,5", 1234.5), ("1,234.5", 1234.5), ("1'234", 1234), ("−２", -2), (",5", 0.5)],
)
def test_numbers_that_can_be_read_in_one_way(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize("text", ["1,2,3", "10²", "1_000", "<0.1", "0.3 ± 0.1", "inf", "1 2"])
def test_what_is_not_one_number_is_refused(text):
    with pytest.raises(ValueError, match="is not a number"):
        parse_number(text)


@pytest.mark.parametrize(
    ("header", "rows", "conditions"),
    [
        ("genotype,tissue", ["WT,colon", "p53,colon"], ["WT", "p53"]),
        ("genotype,treatment", ["WT,oil", "p53,DSS"], ["WT oil", "p53 DSS"]),
        ("condition,genotype", ["a,WT", "b,p53"], ["a", "b"]),
        ("condition,genotype", ["DSS,WT", "DSS,p53"], ["WT", "p53"]),
    ],
)
def test_group_columns_are_conditions(read, header, rows, conditions):
    found = read(f"{header},Mouse no.,fixed,total\n{rows[0]},1,2,9\n{rows[1]},m2,3,9\n")
    assert [(row.condition, row.animal) for row in found] == [
        *zip(conditions, ["1", "m2"], strict=True)
    ]


def test_write_table_with_row_names(read):
    assert read('"fixed" "total"\n"no DSS" 2 9\n"DSS" 4 8\n') == [
        Observation(condition="no DSS", fixed=2, total=9),
        Observation(condition="DSS", fixed=4, total=8),
    ]


@pytest.mark.parametrize(
    ("text", "command"),
    [("size,4,7\n1,5,3\n2,1,1\n", "fit-clones"), ("age,fixed,partial\n50,3,4\n", "fit-ages")],
)
def test_a_table_of_another_kind_names_its_command(read, text, command):
    with pytest.raises(InputError, match=f"give it to cryptfate {command}"):
        read(text)


TRACING = (
    "mouse,start,time (weeks),surviving,total,clones,crypts,during,eta,r_dc\n"
    "a,dc,2,4,90,,,2:9,0.1,\n"
    "b,row:3,1,,,130,100,,,0.5\n"
)


def test_tracing_rows(read):
    assert read(TRACING) == [
        Observation(
            animal="a",
            start="dc",
            day=14,
            surviving=4,
            total=90,
            during=(2, 9),
            overrides={"eta": 0.1},
        ),
        Observation(
            animal="b",
            start="row:3",
            day=7,
            clones=130,
            crypts=100,
            injury_stated=True,
            overrides={"r_dc": 0.5},
        ),
    ]
    assert not read("day,clones,crypts\n4,0,50\n")[0].injury_stated


def test_observations_read_back_from_their_rows(read):
    for rows in (read(TRACING), read(TRACING)[1:], read("condition,fixed,total,u\na,1,5,0.2\n")):
        assert read_fixation_table(pd.DataFrame([row.as_row() for row in rows])) == rows


@pytest.mark.parametrize(
    ("cell", "days"),
    [
        *((cell, (2, 9)) for cell in ("2-9", "2 to 9", "d2–d9", "2:09", "02:09:00", "2:09:00 AM")),
        ("2:30:00 PM", (14, 30)),
        ("1 days 01:30:00", (25, 30)),
        ("0.5:2", (0.5, 2)),
        ("none", None),
    ],
)
def test_the_days_of_an_injury(read, cell, days):
    assert read(f"day,surviving,total,during\n40,1,5,{cell}\n")[0].during == days


def test_a_row_column_is_a_start_unless_it_numbers_the_rows(read):
    assert read("row,day,surviving,total\n0,4,1,5\n")[0].start == "row:0"
    assert [row.start for row in read("row,start,fixed,total\n1,sc,1,5\n2,dc,1,5\n")] == [
        "sc",
        "dc",
    ]


def test_beside_a_fixation_a_day_and_crypts_are_remarks(read):
    assert read("day,fixed,total,crypts,clone\nMonday,1,5,many,x\n") == [
        Observation(fixed=1, total=5)
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("surviving,total\n1,5\n", "give --column day=NAME"),
        ("day,surviving,total\n4,6,5\n", "surviving = 6 is above total = 5"),
        ("day,surviving,total\n4,,5\n", "column 'surviving': an empty cell is not a count"),
        ("day,clones,crypts\n4,6,0\n", "crypts = 0 is below 1"),
        ("day,clones,crypts\n4,6,\n", "crypts is missing"),
        ("day,clones,crypts,total\n4,6,9,9\n", "total = 9 is given beside clones"),
        ("day,surviving,total,during\n4,1,5,9:2\n", "does not end after it begins"),
        ("day,surviving,total,during\n4,1,5,09-Feb\n", "write 2 to 9"),
        ("day,surviving,total,during\n4,1,5,0.0896\n", "write 2 to 9"),
        ("day,surviving,total,during\n90,1,5,03:15:00\n", "write 2 to 9"),
        ("day,surviving,total,injury\n4,1,5,yes\n", "give 'during'"),
        ("day,surviving,total,eta\n4,1,5,2\n", "column 'eta': eta = 2.0 is above 1"),
        ("day,surviving,total,u,u_mut\n4,1,5,0.1,0.2\n", "u sets both genotypes, but u_mut"),
        ("row,start,fixed,total\n3,sc,1,5\n", "'3' is given beside start = sc"),
    ],
    ids=lambda value: value[:40],
)
def test_impossible_tracing_is_refused(read, text, message):
    with pytest.raises(InputError, match=r"^data\.csv") as refusal:
        read(text)
    assert message in str(refusal.value)
