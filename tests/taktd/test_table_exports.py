"""What order systems and planners really export: headers, envelopes, digits and zones."""

import io
import json
import re
import zipfile
from contextlib import nullcontext
from datetime import date, datetime, time
from zoneinfo import ZoneInfo

import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from taktd.adapters.tables import ReadOptions, delimited, model, read_dated_tasks
from taktd.errors import InputError
from taktd.formats.dates import DateOrder
from taktd.formats.times import format_time

BERLIN = ZoneInfo("Europe/Berlin")
ORDERS = [{"id": "A", "due": "2027-03-02"}, {"id": "B", "due": "2027-03-03"}]
MONTH = {"start": "2027-03-01", "end": "2027-03-31"}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        if isinstance(content, dict | list):
            content = json.dumps(content)
        path = tmp_path / "tasks"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_dated_tasks(path, ReadOptions(**options))

    return read


def minute(ms):
    return ms and format_time(ms)[:16]


def windows(table):
    return [(task.id, minute(task.release), minute(task.deadline)) for task in table.tasks]


def due(table):
    return minute(table.tasks[0].deadline)


def told(table):
    return "\n".join(table.notes)


def workbook(*rows):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(buffer)
    return buffer.getvalue()


def repacked(book, name, change):
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(book)) as old, zipfile.ZipFile(buffer, "w", 8) as new:
        for part in old.namelist():
            new.writestr(part, change(old.read(part)) if name in part else old.read(part))
    return buffer.getvalue()


@pytest.mark.parametrize(
    "header",
    [
        "Order;Basic start date;Basic finish date",
        "Order;Bas. start date;Basic fin. date",
        "Process order;Scheduled start;Scheduled finish",
        "AUFNR;GSTRP;GLTRP",
        "ManufacturingOrder;MfgOrderPlannedStartDate;MfgOrderPlannedEndDate",
        "Fertigungsauftrag;Eckstarttermin;Eckendtermin",
        "Auftragsnummer;Terminierter Start;Terminiertes Ende",
        "Auftrag;Startdatum;Fälligkeitsdatum",
        "Auftrag;Frühester Start;Wunschlieferdatum",
        "Ordre;Date de début au plus tôt;Date de fin au plus tard",
        "N° OF;Date début planifiée;Date fin planifiée",
        "name;date_planned_start;date_deadline",
        "Reference;Scheduled Date;Deadline",
        "Referenz;Geplantes Datum;Frist",
        "Référence;Date prévue;Date d'échéance",
        "name;planned_start_date;expected_delivery_date",
        "ID;Geplanter Starttermin;Voraussichtlicher Liefertermin",
        "ID;Geplantes Startdatum;Geplantes Enddatum",
        "Ordre de fabrication;Date de Début Prévue;Date de livraison prévue",
        "Job;Material Available;Ship Date",
        "Job;Planned Start;Requested delivery date",
    ],
)
def test_the_headers_of_order_systems_are_known_and_told(read, header):
    table = read(f"{header}\nA;15.03.2027;19.03.2027")
    assert windows(table) == [("A", "2027-03-15T00:00", "2027-03-19T00:00")]
    assert f"{header.split(';')[1]!r} as the release" in told(table)


def test_planned_dates_come_before_actual_ones_and_the_rest_are_named(read):
    table = read(
        "Order,Finish date (actual),Scheduled finish,Basic finish date,Created,,Qty\n"
        "A,2027-03-01,2027-03-02,2027-03-03,1 Feb 2027,20270101,50000"
    )
    assert due(table) == "2027-03-03T00:00"
    assert "use: 'Finish date (actual)', 'Scheduled finish', 'Created', 'column 6'." in told(table)


def test_dates_far_down_an_unused_column_are_named(read):
    rows = "".join(f"{number},2027-03-02,\n" for number in range(3000))
    assert "'Hold'" in told(read(f"id,due,Hold\n{rows}last,2027-03-02,2027-03-01"))


def test_a_guessed_header_needs_fitting_cells(read):
    table = read("Sales Order,Material Available,Due\n7,yes,2027-03-02\n7,no,2027-03-02")
    assert [task[:2] for task in windows(table)] == [("1", None), ("2", None)]


@pytest.mark.parametrize("blank", ["", "False", "NULL", "00.00.0000", "00000000"])
def test_a_release_that_is_not_set(read, blank):
    assert read(f"id,release,due\nA,{blank},2027-03-02").tasks[0].release is None
    assert read([{"date_start": False, "date_deadline": "2027-03-02"}]).tasks[0].release is None


@pytest.mark.parametrize(
    "document",
    [
        MONTH | {"orders": ORDERS},
        MONTH | {"id": "export 7", "lines": ORDERS},
        {"name": "week 9", "due": "2027-03-31", "work_orders": ORDERS},
        MONTH | {"data": ORDERS, "links": [{"rel": "next"}]},
        MONTH | {"result": {"length": 2, "records": ORDERS}},
        {"d": {"results": ORDERS}},
    ],
)
def test_the_tasks_are_found_in_an_envelope(read, document):
    assert [task.id for task in read(document).tasks] == ["A", "B"]


def test_one_task_that_holds_a_list_is_no_envelope(read):
    table = read({"id": "W", "due": "2027-03-09", "operations": ORDERS})
    assert windows(table) == [("W", None, "2027-03-09T00:00")]
    assert "does not use: 'operations'" in told(table)


@pytest.mark.parametrize(
    ("cell", "order", "expected"),
    [
        ("2027030212", None, "2027-03-02T12:00"),
        ("20270302", DateOrder.DMY, "2027-03-02T00:00"),
        ("20270302143000", None, "2027-03-02T14:30"),
        ("040327", DateOrder.DMY, "2027-03-04T00:00"),
        ("40327", DateOrder.DMY, "2027-03-04T00:00"),
        ("040327", DateOrder.MDY, "2027-04-03T00:00"),
        ("270304", DateOrder.YMD, "2027-03-04T00:00"),
        ("4032027", DateOrder.DMY, "2027-03-04T00:00"),
        ("2703041200", DateOrder.YMD, "2027-03-04T12:00"),
        ("1503271200", DateOrder.DMY, "2027-03-15T12:00"),
        ("46447", DateOrder.DMY, "2027-03-01T00:00"),
        ("1803888000", None, "2027-03-01T08:00"),
    ],
)
def test_digits_become_a_date_only_with_a_note(read, cell, order, expected):
    table = read(f"id,due\nA,{cell}", date_order=order)
    assert due(table) == expected
    shown = "Mon 1 Mar 2027 08:00 UTC" if cell == "1803888000" else expected[:10]
    assert f"'{cell}' is {shown}" in told(table)


@pytest.mark.parametrize(
    ("content", "question"),
    [
        ("id,due\nA,040327", "--date-order dmy for 2027-03-04"),
        ([{"due": 40327}], "--date-order dmy for 2027-03-04.*day number"),
        ("id,due\nA,2703041200", "--date-order ymd for 2027-03-04 12:00"),
        ("Order,Ship Date,Delivery\n1,2027-03-05,1800001234", "document.*'Ship Date'"),
        ("Order,Delivery\n1,45001", "pass --deadline-column 'Delivery'"),
        ("id,Material Available,due\nA,50000,2047-01-01", "--release-column 'Material Av"),
        ("id,Line start window,due\nA,2027-03-01,2027-03-02", "is column 'Line start window'"),
        ("id,Uhrzeit,Termin\nA,14:30,2027-03-02", "is column 'Uhrzeit' the time of day"),
        ("id,Due Date,Finish Time\nA,2027-03-02,14:30", "is column 'Finish Time' the time"),
        ("id,due (CST)\nA,2027-03-02 12:00", "'CST' is unknown or has several meanings"),
        ([MONTH | {"orders": ORDERS}], "are the orders inside 'orders'"),
        (MONTH | {"orders": {"A": ORDERS[0]}}, "are the orders inside 'orders'"),
        (MONTH | {"orders": []}, "no orders"),
        ("Due Date,Due Time\n", "no orders"),
        (MONTH | {"orders": [{"id": "A", "wanted": "2027-03-02"}]}, "columns are 'id', 'wanted'"),
        ({"open": ORDERS, "held": ORDERS}, "may be under 'open' or 'held'"),
    ],
)
def test_a_doubt_is_a_question_that_skipping_does_not_answer(read, content, question):
    with pytest.raises(InputError, match=question):
        read(content, skip_bad_rows=True)


def test_naming_the_column_answers_a_question_about_its_numbers(read):
    assert due(read("Delivery\n1803888000", deadline_column="Delivery")) == "2027-03-01T08:00"
    assert due(read("due\n40327", deadline_column="due")) == "2010-05-29T00:00"


def test_a_slip_among_dates_with_hours_is_not_epoch_seconds(read):
    table = read("due\n2027030212\n2027130212", skip_bad_rows=True)
    assert [bad.line for bad in table.skipped] == [3]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Due Date;Time Due", "2027-03-02;14:30"),
        ("due_time;due_date", "1430;20270302"),
        ("GLTRP;GLUZP", "20270302;143000"),
        ("Basic finish date;Basic finish time", "2027-03-02;14:30:00"),
        ("Fälligkeitsdatum;Fälligkeitszeit", "2027-03-02;14.30"),
        ("Enddatum;Uhrzeit Ende", "2027-03-02;14:30 Uhr"),
        ("Date d'échéance;Heure d'échéance", "2027-03-02;14h30"),
        ("MfgOrderPlannedEndDate;MfgOrderPlannedEndTime", "/Date(1803945600000)/;PT14H30M00S"),
        ("Due Date;Due Time (CET)", "2027-03-02;15:30"),
        ("Due Date;Due Time", "2027-03-02 14:30;"),
    ],
)
def test_a_date_and_its_time_in_two_columns(read, header, cells):
    assert due(read(f"{header}\n{cells}", date_only="end")) == "2027-03-02T14:30"


@pytest.mark.parametrize(
    "content",
    [
        "Order,Order CT,End\nA,5,1803888000",
        "Order,Stock available,End\nA,50000,1803888000",
        "Order,Time,End\nA,1:30,1803888000",
    ],
)
def test_columns_about_other_things_raise_no_question(read, content):
    assert windows(read(content)) == [("A", None, "2027-03-01T08:00")]


def test_two_headers_are_not_taken_for_one(read):
    assert due(read("Deadline,Termin\n2027-03-02,2027-03-09")) == "2027-03-02T00:00"


def test_other_times_are_named(read):
    assert "not use: 'Setup Time'" in told(read("due,Setup Time\n2027-03-02,00:30"))


@pytest.mark.parametrize(
    ("header", "zone", "hour"),
    [
        ("due (CET)", "UTC", "10:00"),
        ("Fällig [MEZ]", "UTC", "10:00"),
        ("Due date CET/CEST", "UTC", "10:00"),
        ("due (Europe/Berlin)", "UTC", "10:00"),
        ("due (Tokyo time)", "UTC", "03:00"),
        ("due (UTC+1)", "UTC", "11:00"),
        ("due (GMT-05:30)", "UTC", "17:30"),
        ("due +02:00", "UTC", "10:00"),
        ("due_at_utc", "Europe/Berlin", "12:00"),
        ("dueUtc", "Europe/Berlin", "12:00"),
        ("due (EST)", "America/New_York", "16:00"),
        ("due (Pacific Time)", "America/Los_Angeles", "19:00"),
        ("due (est)", "UTC", "12:00"),
        ("due (date et heure)", "UTC", "12:00"),
        ("due (Central warehouse)", "UTC", "12:00"),
    ],
)
def test_a_zone_in_the_header_counts(read, header, zone, hour):
    assert due(read(f"id,{header}\nA,2027-07-01 12:00", zone=ZoneInfo(zone)))[11:] == hour
    assert due(read(f"id,{header}\nA,2027-07-01 12:00Z"))[11:] == "12:00"


def test_a_column_of_zones_counts(read):
    table = read("due,Time zone\n2027-03-01 12:00,Asia/Tokyo\n2027-03-01 12:00,")
    assert [minute(task.deadline)[11:] for task in table.tasks] == ["03:00", "12:00"]


@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        ("番号,期限", "shift_jis"),
        ("番号,期限", "iso2022_jp"),
        ("订单,交期", "gbk"),
        ("주문,납기", "euc_kr"),
        ("Заказ,Срок", "cp1251"),
        ("Auftrag,Fällig", "cp850"),
        ("Auftrag,Fällig", "mac_roman"),
    ],
)
def test_headers_in_another_encoding_name_the_flag(read, header, encoding):
    content, name = f"{header}\nA,2027-03-02".encode(encoding), header.split(",")[1]
    for column in (None, name):
        with pytest.raises(InputError, match="--encoding"):
            read(content, deadline_column=column)
    assert due(read(content, encoding=encoding, deadline_column=name)) == "2027-03-02T00:00"


MIDNIGHT = datetime.combine(date(2027, 3, 28), time())


@pytest.mark.parametrize(
    "content",
    [
        "release,due\n2027-03-28,28.03.2027",
        "release,due\n46474,46474",
        "release,due\n20270328,20270328",
        "release,due,due time\n2027-03-28,2027-03-28,",
        workbook(["release", "due"], [MIDNIGHT.date(), MIDNIGHT.date()]),
        workbook(["release", "due"], [MIDNIGHT, MIDNIGHT]),
    ],
    ids=["text", "day number", "digits", "no time beside it", "date cell", "only midnights"],
)
def test_a_bare_deadline_can_be_the_end_of_its_day(read, content):
    # The clocks change, so this day has 23 hours.
    table = read(content, date_only="end", zone=BERLIN)
    assert windows(table) == [("1", "2027-03-27T23:00", "2027-03-28T22:00")]


@pytest.mark.parametrize(
    "content",
    [
        "due\n2027-03-28 00:00",
        "due\n202703280000",
        workbook(["due"], [MIDNIGHT], [MIDNIGHT.date()]),
    ],
    ids=["text", "digits", "workbook"],
)
def test_a_midnight_that_is_spelled_out_stays(read, content):
    assert due(read(content, date_only="end")) == "2027-03-28T00:00"


def test_unused_cells_of_a_workbook_become_json(read):
    rows = ["due", "Cut", "n", "n", None, "data"], [MIDNIGHT, date(2027, 1, 2), 3, 0.5, "x", "raw"]
    data = read(workbook(*rows), unused_as_data=True).tasks[0].data
    assert data == {"data": "raw", "Cut": "2027-01-02", "n": 3, "n (2)": 0.5, "column 5": "x"}


def test_a_printed_list_with_rules(read):
    text = "-----\n|Order|Basic finish date|\n|-----|\n|A|19.03.2027|\n-----\n"
    assert windows(read(text)) == [("A", None, "2027-03-19T00:00")]


@pytest.mark.parametrize(
    "cell", ["x" * 200_000, '"' + "x y,\n" * 40_000 + '"'], ids=["one", "many"]
)
def test_a_huge_unused_cell_is_no_obstacle(read, cell):
    assert len(read(f"id,note,due\nA,{cell},2027-03-02\nB,,2027-03-02").tasks) == 2


def test_a_table_as_wide_as_a_spreadsheet(read):
    header = ",".join(f"c{number}" for number in range(16_382))
    table = read(f"{header},id,due\n{'x,' * 16_382}A,2027-03-02")
    assert (table.tasks[0].id, len(table.unused_columns)) == ("A", 16_382)


@pytest.mark.parametrize(
    "content",
    ["due\n" + "2027-03-02\n" * 4, ORDERS * 2, '{"due": 1}\n' * 4, workbook(*[["due"]] * 5)],
    ids=["csv", "json", "json lines", "xlsx"],
)
def test_too_many_rows_are_refused(read, monkeypatch, content):
    monkeypatch.setattr(model, "MOST_ROWS", 3)
    monkeypatch.setattr(delimited, "MOST_ROWS", 3)
    with pytest.raises(InputError, match="more than 3 rows; split the file"):
        read(content)
    assert len(read("due\n\n\n\n" + "2027-03-02\n" * 3).tasks) == 3


def test_a_workbook_is_read_by_what_it_holds_and_refused_by_what_it_unpacks_to(read):
    book = workbook(["due"], ["2027-03-02"])
    far_down = repacked(book, "sheet1", lambda xml: xml.replace(b'r="2"', b'r="2000000000"'))
    assert read(far_down).tasks[0].line == 2_000_000_000
    with pytest.raises(InputError, match=r"styles\.xml' unpacks to more than 24 MiB"):
        read(repacked(book, "styles", lambda xml: xml + b" " * (25 << 20)))


def test_progress_is_reported(read):
    reports = []
    rows = "".join(f"{number},2027-03-02,{'x' * 50}\n" for number in range(3000))
    read(f"id,due,note\n{rows}", watch=lambda: nullcontext(lambda *args: reports.append(args)))
    shares = [done for stage, done in reports if stage == "Reading"]
    assert (shares == sorted(shares), len(shares) > 1, shares[-1]) == (True, True, 1)
    assert reports[-1][0] == "Checking"


SEEDED = settings(
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=120,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
HEADERS = ["id", "Planned Start", "Due Time", "due (UTC+99)", "tz", "data", "orders", "\x1b[2J", ""]
CELLS = st.one_of(
    st.sampled_from(["2027-03-02", "3/4/27", "14:30", "+1h", "2999-12-31", "\x9b\u202e", "CET"]),
    st.integers(0, 10**14),
    st.floats(allow_nan=False, allow_infinity=False),
    st.sampled_from([None, False, "040327", 46447.5, "/Date(1803945600000)/"]),
)


def assert_sound_or_refused(read, content, **options):
    try:
        table = read(content, skip_bad_rows=True, unused_as_data=True, **options)
    except InputError as error:
        shown = str(error)
    else:
        shown = told(table)
        assert all(task.release is None or task.release <= task.deadline for task in table.tasks)
        json.dumps([task.data for task in table.tasks], allow_nan=False)
    assert shown.replace("\n", "").isprintable()


@SEEDED
@given(
    st.lists(st.sampled_from(HEADERS), max_size=3),
    st.lists(st.lists(CELLS, min_size=4, max_size=4), min_size=1, max_size=3),
    st.sampled_from([None, *DateOrder]),
)
def test_any_table_gives_sound_tasks_or_a_printable_error(read, names, rows, order):
    header = ["Due Date", *names]
    objects = [dict(zip(header, row, strict=False)) for row in rows]
    lines = "\n".join("\t".join(map(str, row[: len(header)])) for row in [header, *rows])
    for content in (
        lines,
        objects,
        MONTH | {"orders": objects},
        "\n".join(map(json.dumps, objects)),
    ):
        assert_sound_or_refused(read, content, date_order=order, date_only="end", zone=BERLIN)


BOOK = workbook(["id", "due", "due time"], ["A", MIDNIGHT, time(8)], [7, 46447, "=A1"])


@settings(SEEDED, max_examples=60)
@given(st.integers(0, 200), st.sampled_from(["", "0", "-1", "1e999", "ZZZ9", "d", "s", "b", "<"]))
def test_any_damaged_sheet_gives_sound_tasks_or_a_printable_error(read, place, value):
    def damage(xml):
        spots = list(re.finditer(rb'(?<==")[^"/]*(?=")|(?<=<v>)[^<]*', xml))
        spot = spots[place % len(spots)]
        return xml[: spot.start()] + value.encode() + xml[spot.end() :]

    assert_sound_or_refused(read, repacked(BOOK, "sheet1", damage))


@SEEDED
@given(st.dates(date(2020, 1, 1), date(2049, 12, 31)), st.sampled_from(DateOrder), st.booleans())
def test_packed_digits_are_read_rightly_or_asked_about(read, day, order, as_number):
    digits = f"{day:{'%' + '%'.join(order)}}"
    content = [{"due": int(digits) if as_number else digits}]
    assert due(read(content, date_order=order)) == f"{day}T00:00"
    with pytest.raises(InputError, match=f"--date-order {order} for {day}"):
        read(content)
