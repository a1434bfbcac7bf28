import io
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nhjax as nh
from nhjax._limits import MOST_FILE_BYTES
from tests.data.files import read, rows, workbook

CLEAN = "hours,status,temp_c\n1764.5,1,170\n408,1,220\n5448,0,170\n"
EXPECTED = [[1764.5, True, 1, 170], [408, True, 1, 220], [5448, False, 1, 170]]
COLUMNS = {"time": "hours", "failed": "status", "stress": "temp_c"}


CELLS = [
    ["Motor test"],
    [],
    [None, "Hours", "Status", "Temp_C"],
    [None, 1764.5, True, 170],
    [None, "408", "F", 220],
    [None, 5448, 0, 170],
]
FORMS = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    "code page": ("Prüfung bei 170 °C\n" + CLEAN).encode("cp1252"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "old line ends": CLEAN.replace("\n", "\r"),
    "declared": "sep=|\r\n" + CLEAN.replace(",", "|"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "European thousands": "hours;status;temp_c\n1.764,5;1;170\n408;1;220\n5.448;0;170\n",
    "thousands": 'hours,status,temp_c\n"1,764.5",1,170\n408,1,220\n"5,448",0,170\n',
    "spaced thousands": "hours;status;temp_c\n1\xa0764,5;1;170\n408;1;220\n5 448;0;170\n",
    "title and gaps": "Life test, hours to failure\n,,\n" + CLEAN.replace("\n", "\n\n,,\n"),
    "case and spaces": CLEAN.replace("hours,status,temp_c", " HOURS , Status,Temp C ,").replace(
        ",1,", " , 1 , "
    ),
    "words": CLEAN.replace(",1,", ",Failed,").replace(",0,", ",SUSPENDED,"),
    "full stops": CLEAN.replace(",1,", ",failed.,").replace(",0,", ",suspended.,"),
    "full-width digits": CLEAN.replace("64.5", "\uff16\uff14\uff0e\uff15"),
    "letters": CLEAN.replace(",1,", ",F,").replace(",0,", ",S,"),
    "R's logicals": CLEAN.replace(",1,", ",T,").replace(",0,", ",F,"),
    "true and false": CLEAN.replace(",1,", ",TRUE,").replace(",0,", ",false,"),
    "workbook": workbook(notes=[["see the data"]], data=CELLS),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_result(form):
    assert rows(read(FORMS[form], **COLUMNS)) == EXPECTED


def test_usual_headings_a_plus_and_a_data_frame_need_no_options():
    assert rows(read(CLEAN, stress="temp_c")) == EXPECTED
    assert rows(read("hours,temp_c\n1764.5,170\n408,220\n5448+,170\n", stress="temp_c")) == EXPECTED
    assert rows(nh.read(pd.read_csv(io.StringIO(CLEAN)), **COLUMNS)) == EXPECTED
    assert read("time\n1,5\n2,25\n").time.tolist() == [1.5, 2.25]


@pytest.mark.parametrize(
    ("content", "options", "message", "remedy", "times", "failed"),
    [
        (
            'time,failed\n"1,234",1\n20,0\n',
            {},
            "Row 2.*decimal=",
            {"decimal": "."},
            [1234, 20],
            [1, 0],
        ),
        (
            "time;failed\n1.234;1\n20;0\n",
            {},
            "Row 2.*decimal=",
            {"decimal": ","},
            [1234, 20],
            [1, 0],
        ),
        (
            "time,censored\n1,1\n2,0\n",
            {},
            "censored='censored'",
            {"censored": "censored"},
            [1, 2],
            [0, 1],
        ),
        (
            "time,censored\n1,1\n2,0\n",
            {"failed": "censored"},
            "failed_as",
            {"failed_as": 1},
            [1, 2],
            [1, 0],
        ),
        ("time,status\n1,2\n2,1\n", {}, "Row 2.*failed_as", {"failed_as": 2}, [1, 2], [1, 0]),
        (
            "time,result\n1,F\n2,S\n",
            {},
            "looks like a status",
            {"failed": "result"},
            [1, 2],
            [1, 0],
        ),
        (workbook(a=[["time"], [1]], b=[["time"], [2]]), {}, "sheet=", {"sheet": "b"}, [2], [1]),
    ],
    ids=range(7),
)
def test_an_ambiguous_file_names_the_option_that_settles_it(
    content, options, message, remedy, times, failed
):
    with pytest.raises(nh.DataError, match=message):
        read(content, **options)
    data = read(content, **options, **remedy)
    assert (data.time.tolist(), data.failed.tolist()) == (times, failed)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("-5,1,170", "Row 7, column 'hours'.*negative"),
        (",1,170", "Row 7, column 'hours'.*empty"),
        ("12 h,1,170", "Row 7.*not a number"),
        ("5,1,", "Row 7, column 'temp_c'"),
        ("5,,170", "Row 7, column 'status'"),
        ("5+,1,170", "Row 7.*censored"),
        ("1,234,1,170", "Row 7 has more cells"),
        ('5,1,"170\n6,1,170\n7,1,170', "Row 7.*quot"),
    ],
)
def test_errors_give_the_files_own_row(line, message):
    with pytest.raises(nh.DataError, match=message):
        read(f"Title\n\n{CLEAN}{line}\n", **COLUMNS)


def test_counts_removals_causes_intervals_and_several_stresses():
    data = read(
        "time,removed,cause,v,t\n1,2,wear,5,20\n2,,surge,6,30\n3,0,,6,30\n", stress=["v", "t"]
    )
    assert rows(data) == [
        [1, True, 1, "wear", 20, 5],
        [1, False, 2, 0, 20, 5],
        [2, True, 1, "surge", 30, 6],
        [3, False, 1, 0, 30, 6],
    ]
    data = read("lower,upper,count\n,10,2\n10,20,3\n20,,4\n")
    assert rows(data) == [[0, True, 2, 10], [10, True, 3, 20], [20, False, 4, np.inf]]


@pytest.mark.parametrize(
    "table",
    [
        "start,volts\n0,2\n10,3\n25,4\n",
        "step,end,volts\n1,10,2\n2,25,3\n3,,4\n",
        "duration;volts\n10;2\n15;3\n9;4\n",
    ],
)
def test_a_step_profile_from_a_table(table):
    data = read("time\n10\n11\n26\n", steps=io.StringIO(table))
    assert data.stress["volts"].tolist() == [2, 3, 4]


def test_a_file_past_the_limit_is_refused(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(MOST_FILE_BYTES + 1)
    with pytest.raises(nh.DataError, match="limit of 50 MB"):
        nh.read(tmp_path / "big.csv")


@settings(max_examples=600)
@given(
    st.sampled_from(list(FORMS.values())),
    st.lists(
        st.tuples(
            st.floats(0, 1),
            st.integers(0, 4),
            st.binary(max_size=3) | st.sampled_from([b'"', b"\n", b",", b"+", b"e999", b"nan"]),
        ),
        max_size=4,
    ),
)
def test_damaged_input_raises_only_data_errors(content, edits):
    content = content if isinstance(content, bytes) else content.encode()
    for where, cut, inserted in edits:
        place = int(where * len(content))
        content = content[:place] + inserted + content[place + cut :]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResourceWarning)
        try:
            data = read(content, **COLUMNS)
        except nh.DataError:
            return
    assert np.isfinite(data.time).all() and data.time.min() >= 0


@pytest.mark.parametrize(
    ("content", "doubt", "remedy", "units_and_failures"),
    [
        (
            "time,verdict\n1,broke\n2,whole\n",
            "'verdict' is the status",
            {"failed": "verdict", "failed_as": "broke"},
            (2, 1),
        ),
        (
            "time,cause\n1,wear\n2,S\n",
            "means no failure",
            {"failed": True, "ignore": "cause"},
            (2, 2),
        ),
        ("time,status,k\n1,F,1\n2,S,9\n", "'k' is the number", {"count": "k"}, (10, 1)),
    ],
)
def test_a_doubtful_reading_warns(content, doubt, remedy, units_and_failures):
    with pytest.warns(nh.NhjaxWarning, match=doubt):
        read(content)
    data = read(content, **remedy)
    assert (data.units, data.failures) == units_and_failures


@pytest.mark.parametrize(
    "content",
    [
        "time,failure mode,Qty (pcs)\n1,wear,2\n2,No failure,3\n",
        "time,status,Number of units\n1,Fail,2\n2,Pass,3\n",
        "time,failed,removed,count\n1,1,0,2\n2,0,3,0\n",
    ],
)
def test_everyday_words_for_survivors_and_counts(content):
    assert (read(content).units, read(content).failures) == (5, 2)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("time,Passed\n1,no\n2,yes\n", {"failed": "Passed"}, "failed or censored"),
        ("time,Result\n1,Fail\n2,Pass\n", {}, "looks like a status"),
        ("time,cause\n1,wear\n2,#N/A\n", {}, "Row 3.*spreadsheet error"),
        ("time,cause\n1,wear\n2,Wear\n", {}, "Row 3.*almost 'wear'"),
        ("unit,time\n1,10\n2,30+\nTotal,40\n", {}, "Row 4.*summary"),
        ("time,failed,removed\n1,1,0\n2,0,5\n", {}, "Row 3.*count column"),
        (workbook(a=[["lower", "upper"], [1, 2], [2, "=A3+1"]]), {}, "Row 3.*no stored value"),
        ("Hours 85C,Status\n100,F\n", {}, "name it with time=.*'Hours 85C'"),
        ("time\n5\n", {"steps": "start,end,v\n0,10,1\n15,20,2\n"}, "Row 2.*ends at 10"),
        ("time\n25\n", {"steps": "duration,v\n10,1\n10,2\n"}, "after the last step's end, 20"),
    ],
    ids=range(10),
)
def test_a_file_that_would_be_misread_is_refused(content, options, message):
    if "steps" in options:
        options = {"steps": io.StringIO(options["steps"])}
    with pytest.raises(nh.DataError, match=message):
        read(content, **options)


@pytest.mark.parametrize("note", ["cracked,\nsee 12, and 13", "at 5,\r\n6,7", "a\n1,F,b,c"])
def test_a_quoted_note_may_have_line_breaks_and_commas(note):
    assert rows(read(f'time,status,note\n1,F,"{note}"\n2,S,\n')) == [[1, 1, 1], [2, 0, 1]]


def test_two_stray_quotes_do_not_swallow_the_rows_between_them():
    with pytest.raises(nh.DataError, match=r"Row 2.*quot"):
        read('time,status,note\n1,F,"a\n2,S,b\n3,F,c"\n')


def test_a_row_of_units_may_hold_only_dashes():
    assert rows(read("time,status,note\n-,,-\n1,F,a\n")) == [[1, 1, 1]]


def test_minus_one_is_an_open_end():
    assert rows(read("lower,upper\n-1,5\n7,-1\n")) == [[0, 1, 1, 5], [7, 0, 1, np.inf]]


def test_a_failure_may_have_no_cause_once_that_is_masked():
    content = "time,status,cause\n1,F,a\n2,F,b\n3,F,\n4,S,\n"
    with pytest.raises(nh.DataError, match=r"Row 4.*masked='unknown': there would be 4 units"):
        read(content, cause="cause")
    assert read(content, cause="cause", masked="unknown").cause.tolist() == ["a", "b", "unknown", 0]
