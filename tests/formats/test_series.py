from datetime import date, datetime

import openpyxl
import pytest

from pathlace.core.errors import InputError
from pathlace.formats.tables.series import read_series

DATES = [date(2024, 1, 2), date(2024, 1, 31), date(2024, 3, 1)]
DAYS = [0, 29, 59]


@pytest.fixture
def series(tmp_path):
    def read(text, variables=("x",), **options):
        (tmp_path / "series.csv").write_text(text)
        return read_series(tmp_path / "series.csv", variables, **options)

    return read


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%m/%d/%y", "%d.%m.%Y", "%Y%m%d"),
        *("%d %b %Y", '"%B %d, %Y"', "%d-%b-%y", "%Y-%m-%dT00:00:00Z", "%Y-%m-%d 05:30+05:30"),
    ],
)
def test_dates_in_common_spellings(series, spelling):
    rows = "".join(f"{day.strftime(spelling)},{i}.5\n" for i, day in enumerate(DATES))
    found = series("Date,Rate\n" + rows, time_unit="day")
    assert found.times == pytest.approx(DAYS)
    assert found.values.tolist() == [[0.5], [1.5], [2.5]]
    assert found.warnings == []


def test_dates_in_a_workbook_count_in_years_and_say_so(tmp_path):
    book = openpyxl.Workbook()
    for row in [["when", "x"], *([datetime(*day.timetuple()[:3]), 1] for day in DATES)]:
        book.active.append(row)
    book.save(tmp_path / "series.xlsx")
    found = read_series(tmp_path / "series.xlsx", ["x"])
    assert found.times * 365.25 == pytest.approx(DAYS)
    assert "years" in found.warnings[0]


def test_an_ambiguous_date_needs_the_users_word(series):
    text = "date,x\n01/01/2024,1\n01/02/2024,2\n"
    with pytest.raises(InputError, match=r"line 2.*day or the month first"):
        series(text)
    assert series(text, day_first=True, time_unit="day").times[1] == pytest.approx(31)
    assert series(text, day_first=False, time_unit="day").times[1] == pytest.approx(1)
    assert series(text, step=0.5).times.tolist() == [0, 0.5]


def test_a_gap_lengthens_the_transition(series):
    text = "t,x\n0,1\n1,\n2,3\n3,4\n4,5\n"
    for found in (series(text), series(text, step=1)):
        assert found.times.tolist() == [0, 2, 3, 4]
        assert "line 3" in found.warnings[0]


def test_thinning_and_newest_first(series):
    found = series("t,x\n4,50\n3,40\n2,30\n1,20\n0,10\n", every=2, step=0.1)
    assert found.times == pytest.approx([0, 0.1, 0.2])
    assert found.values[:, 0].tolist() == [10, 30, 50]


def test_columns_by_name_by_choice_and_by_position(series):
    text = "V,time (ms),Z\n1,0,2\n3,500,4\n"
    found = series(text, ["z", "v"], time_unit="s")
    assert found.values.tolist() == [[2, 1], [4, 3]]
    assert found.times.tolist() == [0, 0.5]
    assert series(text, columns=["3"]).values.tolist() == [[2], [4]]
    assert series("0 7\n2 8\n").times.tolist() == [0, 2]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("t,x\n0,1\n1,2\n1,3\n", "line 4: the time repeats"),
        ("t,x\n0,1\n", "fewer than two"),
        ("x\n1\n2\n", "no time column"),
        ("t,a,b\n0,1,2\n1,2,3\n", "cannot tell which columns"),
        ("date,x\n13/01/2024,1\n01/14/2024,2\n", r"line 3.*not a date"),
        ("date,x\n2024-01-01,1\n2024-01-02,1\nTotal,2\n", "'Total' is not a date"),
        ("date,x\n45000,1\n45001,2\n", "plain numbers"),
    ],
)
def test_refusals_name_the_cause(series, text, cause):
    with pytest.raises(InputError, match=cause):
        series(text)


def test_a_step_that_overrules_the_times_says_so(series):
    text = "Time (h),x\n0,1\n6,2\n12,3\n"
    assert "'Time' were ignored" in series(text, step=1).warnings[0]
    assert series(text, step=6).warnings == []
    assert series(text, step=0.5, every=2, time_unit="day").warnings == []
