import numpy as np
import pytest

import nhjax as nh
from nhjax._files import write_text
from tests.cases import ARRHENIUS, FITS, NH, data_of

BAD = [
    (lambda: nh.Data([1, -2]), "time, row 1"),
    (lambda: nh.Data([1, 2, np.nan]), "time, row 2"),
    (lambda: nh.Data([np.inf]), "time, row 0"),
    (lambda: nh.Data([1, "x"]), "time, row 1"),
    (lambda: nh.Data([]), "time is empty"),
    (lambda: nh.Data([1, 2], failed=[1]), "failed has length 1"),
    (lambda: nh.Data([1, 2], failed=[1, 2]), "failed, row 1"),
    (lambda: nh.Data([1, 2], count=[1, -1]), "count, row 1"),
    (lambda: nh.Data([1, 2], count=[1.5, 1]), "count, row 0"),
    (lambda: nh.Data([1, 2], entry=[0, 3]), "entry, row 1"),
    (lambda: nh.Data([1, 2], failed=[1, 0], cause=["a", "b"]), "cause, row 1"),
    (lambda: nh.Data([1, 2], stress=[1, np.nan]), "stress, row 1"),
    (lambda: nh.Data.intervals([1, 2], [2, 1]), "upper, row 1"),
    (lambda: nh.Data.progressive([1, 2], [5, 5], n=8), "removed"),
    (lambda: nh.Data.progressive([2, 1], [0, 0]), "time, row 1"),
    (lambda: nh.TypeII(5, 6), "m = 6"),
    (lambda: nh.TypeI(5.5, 1), "n must be a whole"),
    (lambda: nh.Step([1, 2, 3], at=[2, 1]), "at, row 1"),
    (lambda: nh.Step([1, 2], at=[1, 2]), "at has length 2"),
    (lambda: nh.Arrhenius(), "unit"),
    (lambda: nh.fit(ARRHENIUS, nh.Data([1, 2], stress=[20, -300])), "row 1.*absolute zero"),
    (lambda: nh.fit(ARRHENIUS, nh.Data([1, 2])), "stress is missing"),
    (lambda: nh.fit(nh.NH(), nh.Data([1, 2])), "model must be"),
    (lambda: NH.loglik({"shape": 1}, nh.Data([1])), "lacks 'rate'"),
    (lambda: nh.datasets.load("nothing"), "'motorettes'"),
]


@pytest.mark.parametrize(("build", "message"), BAD)
def test_bad_input_names_the_row_or_argument(build, message):
    with pytest.raises(nh.DataError, match=message):
        build()


def test_progressive_adds_a_row_for_each_removal():
    data = nh.Data.progressive([1, 2, 3], [2, 0, 1])
    assert data.to_frame().values.tolist() == [
        [1, True, 1],
        [1, False, 2],
        [2, True, 1],
        [3, True, 1],
        [3, False, 1],
    ]


def test_an_open_lower_end_becomes_the_entry_time():
    data = nh.Data.intervals([0, 0, 3], [5, 6, np.inf], entry=[1, 0, 2])
    assert (data.time.tolist(), data.upper.tolist()) == ([1, 0, 3], [5, 6, np.inf])
    for lower, upper in ((0, 2), (0, 1), (1, 5), (0, np.inf)):
        with pytest.raises(nh.DataError, match="entry, row 0"):
            nh.Data.intervals([lower], [upper], entry=[2])


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444])
def test_overwriting_a_file_keeps_its_permissions(mode, tmp_path):
    path = tmp_path / "report.html"
    path.write_text("old")
    path.chmod(mode)
    before = path.stat().st_mode
    write_text(path, "new")
    assert (path.read_text(), path.stat().st_mode) == ("new", before)


def test_a_failure_at_a_change_belongs_to_the_earlier_step():
    for step in (nh.Step([1, 2], at=[2]), nh.Step([1, 2], after_failures=[2])):
        assert nh.Data([3, 1, 2], stress=step).stress["stress"].tolist() == [2, 1, 1]


@pytest.mark.parametrize("name", nh.datasets.names())
def test_bundled_data_are_the_reference_data(name):
    case = FITS.get(name) or FITS.get(f"{name}_weibull")
    assert nh.datasets.load(name).to_frame().equals(data_of(case).to_frame())
    assert "Source: " in nh.datasets.describe(name)
