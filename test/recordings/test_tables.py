import math

import pytest

from duio.recordings import open_recording
from duio_core.errors import InputError
from duio_core.scenario import SightingSource, Source

SOURCES = [Source(column="T (°C)", offset=-20), Source(column="Heater 1", scale=2)]
CLEAN = "Time,T (°C),Heater 1\n0,20.5,1\n1.5,21.125,\n3,,\n"
RECORDS = [(0, [(0, 0, 0.5), (1, 0, 2)]), (1.5, [(0, 1.5, 1.125)]), (3, [])]
LEAP_DAY = 1709164800


@pytest.fixture
def read(tmp_path):
    def read(content, sources=SOURCES, time_column="Time", dt=None):
        path = tmp_path / "log.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        with open_recording(path, sources, time_column, dt=dt) as recording:
            records = list(recording)
            assert recording.fraction == 1
            return records, " ".join(recording.warnings)

    return read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        *(CLEAN.replace("\n", ending) for ending in ("\r\n", "\r", "\n\n", "\n,,\n", ",\n")),
        *(CLEAN.replace(",", delimiter) for delimiter in (";", "\t", "|", " , ")),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t").replace(".", ","),
        CLEAN.replace("20.5", '"20,5"').replace("21.125", '"21,125"'),
        CLEAN.replace("Time,T (°C),Heater 1", ' TIME ,"t(°c)", heater_1'),
        CLEAN.replace("3,,", "3,NaN,#N/A"),
        CLEAN.replace("3,,", "3"),
        CLEAN.rstrip(),
        CLEAN + "\0" * 50,
        "# " + CLEAN,
        "sep=,\nRun of 3 May, bench 2, by hand, in the lab\n\n" + CLEAN,
        'A 5" fan\nTime,12:00\n' + CLEAN,
        'Note,Heater 1,T (°C),Time\n"two\nlines",1,20.5,0\n,,21.125,1.5\n,,,3\n',
    ],
)
def test_the_same_table_however_it_was_saved(read, content):
    assert read(content) == (RECORDS, "")


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1,234", "1,234.5"], [1234, 1234.5]),
        (["1.234", "1.234,5"], [1234, 1234.5]),
        (["1 234,5", "1'234.5", "\u22121,5E-1", "TRUE"], [1234.5, 1234.5, -0.15, 1]),
        (["1 500,000", "1 500 250,125"], [1500, 1500250.125]),
        (["\uff12\uff0e\uff15"], [2.5]),
        (["0.00%", "50 %", "-2,5%"], [0, 50, -2.5]),
        (["1,234%", "0,5%"], [1.234, 0.5]),
    ],
)
def test_the_other_cells_decide_what_a_separator_means(read, cells, values):
    text = "Time;x\n" + "".join(f"{time};{cell}\n" for time, cell in enumerate(cells))
    assert [r.readings[0][2] for r in read(text, [Source(column="x")])[0]] == values


@pytest.mark.parametrize(
    ("cells", "times"),
    [
        (
            ["2024-02-29 00:00:01.25", "2024-02-29T01:00:02+01:00", "2024/03/01"],
            [1.25, 2, 86400],
        ),
        (["2024-02-29T00:00:01Z", "2024-02-28T19:00:02-0500"], [1, 2]),
        (
            ["01.03.2024 00:00:01,5", "1-Mar-24 00:01", "March 1, 2024"],
            [86401.5, 86460, 86400],
        ),
        (["01/03/2024 00:00", "13/03/2024 00:00"], [86400, 13 * 86400]),
        (
            ["3/1/2024 12:00:01 AM", "3/13/2024 1:00:00 PM"],
            [86401, 13 * 86400 + 13 * 3600],
        ),
        ([f"{LEAP_DAY}500000000"], [0.5]),
        (["59:58.5", "59:59,5", "00:00.5"], [t - LEAP_DAY for t in (3598.5, 3599.5, 3600.5)]),
        (["59:59.0", "75:00.0"], [3599 - LEAP_DAY, 4500 - LEAP_DAY]),
        (["23:59:59", "00:00:01"], [86399 - LEAP_DAY, 86401 - LEAP_DAY]),
    ],
)
def test_dates_are_seconds_since_1970(read, cells, times):
    text = "Time;x\n" + "".join(f"{cell};1\n" for cell in cells)
    assert [r.arrival - LEAP_DAY for r in read(text, [Source(column="x")])[0]] == times


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (CLEAN + "4,2", "line 5 is cut off"),
        (CLEAN + "4,21,1e", "line 5 is cut off"),
        (CLEAN + "4,21,1e\0\0\0", "line 5 is cut off"),
        (CLEAN.replace("\n", "\ns,°C,%\n", 1), "1 row(s) with no time, from line 2"),
        (CLEAN + "Total,41.625,1\n", "with no time, from line 5"),
        (CLEAN.replace(" (°C)", ""), "no unit for 'T (°C)'"),
    ],
)
def test_what_is_left_out_is_said(read, content, warning):
    records, warnings = read(content)
    assert records == RECORDS
    assert warning in warnings


def test_what_is_doubtful_is_said(read):
    assert "count of days" in read("Time,x\n45365.41,1\n", [Source(column="x")])[1]
    assert "50% is read as 50" in read("Time,x\n0,5%\n", [Source(column="x")])[1]
    assert "'x' holds no value" in read("Time,x\n0,\n", [Source(column="x")])[1]
    assert "'2' may be cut off" in read("Time,x\n0,20.5\n1,2", [Source(column="x")])[1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("0,1,2\n1,2,3\n", "has no header"),
        (b"PK\x03\x04\x14\x00\x06abc\x01\n", "neither a bag nor a CSV"),
        ("x" * 1_000_001, "limit of 1,000,000"),
        (CLEAN.splitlines()[0], "no row with a time"),
        (CLEAN.splitlines()[0] + "".join(f"\n{9 - k},1,1" for k in range(9)), "newest row first"),
        (
            "Title\n" + CLEAN.replace("Heater", "Heeter"),
            "line 2.*did you mean 'Heeter 1'",
        ),
        (CLEAN.replace("°C", "°F"), r"no column 'T \(°C\)'; did you mean 'T \(°F\)'"),
        (CLEAN.replace("Heater 1", "Heater 1,Heater 1"), "columns 3 and 4 are both"),
        (
            CLEAN.replace("21.125", "hot"),
            r"line 3, column 'T \(°C\)': 'hot' is not a number",
        ),
        (CLEAN.replace(".", ","), "line 2: 4 cells under a header of 3"),
        (CLEAN.replace("20.5", '"20.5'), "line 2.*quote not closed"),
        (
            'Time,T (°C),Heater 1\n0,"1,234",1\n',
            "decimal mark or a thousands separator",
        ),
        ("Time,T (°C),Heater 1\n1/2/2024,,\n1/3/2024,,\n", "day or the month first"),
        (CLEAN.replace("1.5,", "2024-02-30,"), "line 3.*not a date"),
        (CLEAN.replace("1.5,", "12:30,"), "hours and minutes, or minutes and seconds"),
    ],
    ids=lambda value: repr(value[:30]),
)
def test_a_bad_table_names_the_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_scenario_that_is_not_written_for_a_table(read):
    with pytest.raises(InputError, match=r"recording\.time_column; did you mean 'Time'"):
        read(CLEAN, time_column=None)
    with pytest.raises(InputError, match=r"'/heater heater' needs a column.*'Heater 1'"):
        read(CLEAN, [Source("/heater", "lab_msgs/msg/Heater", "heater")])


ECHO = "10,500000000,map,1.5,7\n11,0,map,2.5,8\n11,250000000,map,,9\n"


@pytest.mark.parametrize(
    "content",
    [
        ECHO,
        ECHO.encode("utf-16"),
        *(ECHO.replace(",", delimiter) for delimiter in (";", "\t", ", ")),
        ECHO.replace(",", ";").replace(".", ","),
        "WARNING: topic [/r2/pose] does not appear to be published yet\n" + ECHO,
        "\x1b[32m" + ECHO.replace("\n", "\x1b[0m\n"),
        "2024-03-01,,,,\n\n" + ECHO,
        "sec,nanosec,frame,x1,x2\n" + ECHO,
    ],
)
def test_numbered_columns_with_seconds_and_nanoseconds(read, content):
    records = [(10.5, [(0, 10.5, 1.5)]), (11, [(0, 11, 2.5)]), (11.25, [])]
    assert read(content, [Source(column=4)], (1, 2)) == (records, "")


def test_numbered_columns_in_other_tables(read):
    assert read("0 1.5 2\n1  2.5 3\n", [Source(column=3)], 1)[0][1] == (1, [(0, 1, 3)])
    assert read("2024-02-29 00:00:01,5\n", [Source(column=2)], 1)[0][0].arrival == LEAP_DAY + 1
    assert read("Time,0,1\n0,5,6\n", [Source(column=1)])[0] == [(0, [(0, 0, 6)])]
    assert read(",0,1\n0,5,6\n", [Source(column=1)], "0")[0] == [(5, [(0, 5, 6)])]
    lost = ECHO.replace("\n", "\nA message was lost!!!\n\ttotal count: 1\n", 1)
    records, warnings = read(lost, [Source(column=5)], (1, 2))
    assert (len(records), "skipped 2 row(s)" in warnings) == (3, True)
    with pytest.raises(InputError, match="line 1, column 4: '#DIV/0!'"):
        read(ECHO.replace("1.5", "#DIV/0!"), [Source(column=4)], (1, 2))
    assert "columns may shift" in read(ECHO + "12,0,map,1,5,3\n", [Source(column=4)], (1, 2))[1]


@pytest.mark.parametrize(
    ("column", "time_column", "message"),
    [
        (6, (1, 2), "columns 1 to 5, so no column 6"),
        (3, (1, 2), "line 1, column 3: 'map' is not a number"),
        (5, (1, 4), "line 1, column 4: '1.5' is not a whole number of nanoseconds"),
        (4, None, "recording.time_column, by its number"),
        ("0", (1, 2), "has no header, so no column '0'.*numbers, from 1"),
        ("x", 1, "has no header, so no column 'x'"),
    ],
)
def test_a_wrong_number_names_the_cause(read, column, time_column, message):
    with pytest.raises(InputError, match=message):
        read(ECHO, [Source(column=column)], time_column)


def log(times, heading="Time"):
    return f"{heading},x\n" + "".join(f"{time},{k}\n" for k, time in enumerate(times))


@pytest.mark.parametrize(
    ("times", "dt", "message"),
    [
        (range(0, 20_000, 1000), 1, r"milliseconds, end the column's name in \(ms\)"),
        (range(0, 2_000_000, 100_000), 0.1, "microseconds"),
        ([f"2024-03-01 12:0{k // 60}" for k in range(180)], 1, "have no seconds.*98%"),
        (["03/04/2024 12:58"] * 10, 1, "have no seconds.*90%"),
        ([k // 10 for k in range(100)], 0.1, "steps of 1 s.*90%"),
        (["1.7E+09"] * 20, 1, "stand still"),
    ],
)
def test_times_that_cannot_be_meant_are_refused(read, times, dt, message):
    with pytest.raises(InputError, match=message):
        read(log(times), [Source(column="x")], dt=dt)


def test_times_that_may_be_meant_are_read(read):
    x = [Source(column="x")]
    assert "If that is milliseconds" in read(log(range(0, 900, 100)), x, dt=1)[1]
    assert "lost as repeats" in read(log(k // 10 for k in range(100)), x, dt=1)[1]
    assert read(log(range(0, 900, 10)), [Source(column="x", rate=0.1)], dt=0.01)[1] == ""
    assert read("Time,x\n" + "".join(f"{k},{k}\n" * 2 for k in range(9)), x, dt=0.1)[1] == ""


@pytest.mark.parametrize(
    ("heading", "gap", "dt", "seconds"),
    [
        ("Time (ms)", 100, 0.1, 0.1),
        ("time_us", 100_000, 0.1, 0.1),
        ("elapsedMillis", 10, 0.1, 0.01),
        ("t [min]", 0.5, 30, 30),
        ("Time (ms)", 100, 100, 100),
        ("Items", 1, 1, 1),
    ],
)
def test_the_heading_gives_the_unit_of_time(read, heading, gap, dt, seconds):
    content = log([k * gap for k in range(9)], heading)
    records, warnings = read(content, [Source(column="x")], heading, dt)
    assert (records[1].arrival, warnings) == (pytest.approx(seconds), "")


def test_the_sightings_of_one_time_arrive_together(read):
    content = "Time,id,r,b,v\n0,7,1,0.1,5\n0,8.0,2,,5\n0,dock,3,0.3,5\n1,,,,6\n2,7e0,4,0.4,\n"
    records, _ = read(content, [SightingSource("id", ("r", "b")), Source(column="v")], dt=1)
    seen = (("7", (1, 0.1)), ("8", (2, pytest.approx(math.nan, nan_ok=True))), ("dock", (3, 0.3)))
    assert records == [
        (0, [(0, 0, seen), (1, 0, 5)]),
        (1, [(1, 1, 6)]),
        (2, [(0, 2, (("7", (4, 0.4)),))]),
    ]
