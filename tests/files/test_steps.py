"""Tables of steps, and the rows that follow them."""

import pytest

import nhjax as nh
from tests.data.files import read

ONE = "duration,volts\n10,2\n10,3\n20,4\n"
TWO = "profile,duration,volts\nA,10,2\nA,30,3\nB,30,2\nB,5,5\nB,,6\n"
UNITS = "profile,time\nA,5\nB,15\na,15\nB,33\nB,99\n"


def stresses(data):
    return sorted(zip(data.time.tolist(), data.stress["volts"].tolist(), strict=True))


@pytest.mark.parametrize(
    ("units", "steps", "options"),
    [
        (UNITS, TWO, {}),
        (UNITS, TWO, {"stress": "volts"}),
        (UNITS, "Pattern,step,start,volts\nA,1,0,2\nB,1,0,2\nA,2,10,3\nB,2,30,5\nB,3,35,6\n", {}),
        (UNITS.replace("profile", "group"), TWO.replace("profile", "Group"), {}),
        (UNITS.replace("profile", "oven"), TWO.replace("profile", "oven"), {"profile": "oven"}),
        (UNITS.replace("profile", "oven"), TWO, {"profile": "oven"}),
        (*(x.upper().replace("\nA", "\n1").replace("\nB", "\n2") for x in (UNITS, TWO)), {}),
    ],
)
def test_each_unit_follows_the_profile_that_it_names(units, steps, options):
    data = read(units, steps=steps.replace("VOLTS", "volts"), **options)
    assert stresses(data) == [(5, 2), (15, 2), (15, 3), (33, 5), (99, 6)]


@pytest.mark.parametrize(
    ("units", "steps", "message"),
    [
        ("time\n5\n", TWO, "profiles 'a', 'b'.*profile="),
        (UNITS, ONE, "names several profiles, but the steps name none"),
        (UNITS + "C,5\n", TWO, "Row 7, column 'profile'"),
        (UNITS + "A,41\n", TWO, "Row 7.*after the last step's end, 40"),
        (UNITS, TWO.replace("A,30", ",30"), "Row 3.*Name the profile"),
        (UNITS.replace("profile", "oven"), TWO.replace("profile", "oven"), "profile='oven'"),
        ("time\n5\n", "group,duration,volts\n1,9,2\n1,9,3\n2,9,2\n2,9,4\n", "that column too"),
        ("time\n5\n", "step,duration,volts\n1,9,2\n2,9,3\n1,9,2\n", "Row 4.*several profiles"),
        ("time\n5\n", "start,volts\n0,2\n9,3\n0,2\n", "Row 4.*several profiles"),
        ("time\n5\n", "duration,volts\n,2\n9,3\n", "Row 2.*only the last"),
        ("time\n5\n", "time,start,volts\n0,0,2\n9,8,3\n", "another column says"),
        ("cycles\n5\n", "duration (min),volts\n9,2\n", "in minutes, and others in cycles"),
        ("time,volts\n5,2\n15,4\n", ONE, "Row 3, column 'volts': 4 contradicts.*time_from"),
        ("time,Volts at failure (V)\n15,2\n", ONE, "Row 2.*contradicts"),
        ("time,step\n5,2\n", ONE, "Row 2, column 'step'.*contradicts"),
    ],
)
def test_steps_that_do_not_fit_the_units_are_refused(units, steps, message):
    with pytest.raises(nh.DataError, match=message):
        read(units, steps=steps)


def test_rows_may_state_the_stress_that_they_were_at():
    data = read("time,volts\n10,2\n10,3\n15,3.01\n25,\n", steps=ONE)
    assert stresses(data) == [(10, 2), (10, 2), (15, 3), (25, 4)]
    assert len(read("lower,upper,volts\n5,15,2\n5,15,3\n", steps=ONE)) == 2
    assert stresses(read("time,volts\n15,9\n", steps=ONE, ignore="volts")) == [(15, 3)]
    with pytest.raises(nh.DataError, match=r"Row 2.*contradicts"):
        read("time,volts\n5,3\n", stress={"volts": nh.Step([2, 3], at=[10])})


def test_times_from_the_start_of_a_step():
    for units in ("time,volts\n5,2\n10,3\n1,4\n", "time,step\n5,1\n10,2\n1,3\n"):
        assert stresses(read(units, steps=ONE, time_from="step")) == [(5, 2), (20, 3), (21, 4)]
    for units, steps, message in (
        ("time\n5\n", ONE, "needs a column"),
        ("time,volts\n11,3\n", ONE, "Row 2.*lasts 10"),
        ("time,volts\n1,7\n", ONE, "Row 2.*exactly one step"),
        ("time,volts\n1,2\n", ONE + "5,2\n", "Row 2.*exactly one step"),
    ):
        with pytest.raises(nh.DataError, match=message):
            read(units, steps=steps, time_from="step")


def test_a_stress_that_steps_unused_is_named():
    steps = "duration,volts,temp,rh,remark\n10,2,85,40,cool\n10,3,125,40,hot\n"
    with pytest.warns(nh.NhjaxWarning, match="'temp' changes from step to step.*stress="):
        data = read("time\n5\n", steps=steps, stress="volts")
    assert data.unused_columns == ("temp", "rh", "remark")
    assert read("time\n5\n", steps=steps, stress="volts", ignore="temp").notes == ()
    assert read("time\n5\n", steps=steps).stress_names == ("rh", "temp", "volts")
