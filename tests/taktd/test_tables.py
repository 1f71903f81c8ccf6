import gzip
import io
from datetime import date, datetime, time
from decimal import Decimal
from zoneinfo import ZoneInfo

import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from taktd.adapters.tables import (
    BadRow,
    DecimalMark,
    ReadOptions,
    describe_bad_rows,
    read_dated_tasks,
    read_plain_tasks,
)
from taktd.errors import InputError
from taktd.formats.dates import DateOrder
from taktd.formats.times import format_time

CLEAN = "id,release,deadline\nMüller,0,1200.5\n7,10,30\n"
EXPECTED = [("Müller", 0, Decimal("1200.5")), ("7", 10, 30)]
OBJECTS = [
    '{"ID": "Müller", "release": 0, "Deadline": 1200.5}',
    '{"id": 7.0, "release": "10", "deadline": 30, "note": {"text": "}"}}',
]
EIGHT = "2027-03-01T08:00:00.000Z"


@pytest.fixture
def save(tmp_path):
    def save(content):
        path = tmp_path / "tasks"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def plain(save):
    return lambda content, **options: read_plain_tasks(save(content), ReadOptions(**options))


@pytest.fixture
def dated(save):
    return lambda content, **options: read_dated_tasks(save(content), ReadOptions(**options))


def windows(table):
    return [(task.id, task.release, task.deadline) for task in table.tasks]


def deadlines(table):
    return [format_time(task.deadline) for task in table.tasks]


def workbook(epoch=None, **sheets):
    book = openpyxl.Workbook()
    book.epoch = epoch or book.epoch
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


SAVED_FORMS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "windows-1252": CLEAN.encode("cp1252"),
    "cr": CLEAN.replace("\n", "\r"),
    "pipes": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",", "   "),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "german": "sep=;\r\nAuftrag;Freigabe;Fällig\r\nMüller;0;1.200,5\r\n7;10;30\r\n",
    "grouped": CLEAN.replace("1200.5", '"1,200.50"'),
    "title": "Orders, by due date\nDue date:,2027-03-01\n\n" + CLEAN + ",,\n\n# end\n",
    "synonyms": 'Due Date (h),Note,ORDER_NO,Ready\n1200.5,"a,\nb",Müller,0\n30,,="7",10,,\n',
    "joined": CLEAN.replace("7,10", "id,release,deadline\n7,10"),
    "json": f"[{OBJECTS[0]},\n{OBJECTS[1]}]",
    "json wrapped": f'{{"name": "week 9", "jobs": [\n{OBJECTS[0]},\n{OBJECTS[1]}\n]}}',
    "json lines": "\r\n\r\n".join(OBJECTS).encode("utf-16"),
}


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_a_file_however_saved_gives_the_same_tasks(plain, form):
    assert windows(plain(SAVED_FORMS[form])) == EXPECTED


def test_a_workbook_gives_the_same_tasks(plain):
    rows = [
        ["Week 9"],
        [],
        [None, "Job", "Ready", "Due"],
        [1, "Müller", 0, 1200.5],
        [2, 7, "10", 30],
    ]
    table = plain(workbook(Notes=[["Read me"]], Orders=rows))
    assert windows(table) == EXPECTED
    assert [task.line for task in table.tasks] == [4, 5]


def test_a_workbook_with_several_tables_needs_a_sheet(plain):
    book = workbook(March=[["due"], [1]], April=[["due"], [0.1 + 0.7]])
    assert windows(plain(book, sheet="april")) == [("1", None, Decimal("0.8"))]
    with pytest.raises(InputError, match="'March', 'April' all hold orders; pass --sheet"):
        plain(book)
    with pytest.raises(InputError, match="no sheet 'May'"):
        plain(book, sheet="May")


@pytest.mark.parametrize(("epoch", "serial"), [(None, 46447), (CALENDAR_MAC_1904, 44985)])
def test_spreadsheet_dates(dated, epoch, serial):
    rows = [["due"], [datetime.fromisoformat("2027-03-01 09:00")], [serial + 0.375]]
    table = dated(workbook(epoch, Orders=rows), zone=ZoneInfo("Europe/Berlin"))
    assert deadlines(table) == [EIGHT, EIGHT]


@pytest.mark.parametrize(("cell", "cause"), [("=B2-1", "no saved value"), (time(8), "not a date")])
def test_workbook_cells_that_are_no_dates(dated, cell, cause):
    with pytest.raises(InputError, match=f"line 2, column 'ready': .*{cause}"):
        dated(workbook(Orders=[["ready", "due"], [cell, "2027-03-01"]]))


def test_dates_as_numbers(dated):
    cells = ["46447.333333", "46447,3333333333", "1803888000", "1803888000000", "202703010800"]
    assert deadlines(dated("\n".join(["due", *cells]))) == [EIGHT] * 5


def test_the_reading_of_dates_is_told(dated):
    table = dated("id,due\na,03/04/1999\nb,25/04/1999 08:00:00.0005\n")
    assert deadlines(table) == ["1999-04-03T00:00:00.000Z", "1999-04-25T08:00:00.000Z"]
    for words in ["'due' as the deadline", "day/month/year", "00:00", "UTC", "finer"]:
        assert words in " ".join(table.notes)


@pytest.mark.parametrize(
    ("text", "order", "day"),
    [
        ("due\n3/4/27\n3/25/27", None, "2027-03-04"),
        ("due,ready\n03.04.2027,25.03.2027", None, "2027-04-03"),
        ("due\n03/04/2027", DateOrder.DMY, "2027-04-03"),
        ("due\n03/04/2027", DateOrder.MDY, "2027-03-04"),
        ("due\n27/03/04", DateOrder.YMD, "2027-03-04"),
    ],
)
def test_the_order_of_day_and_month(dated, text, order, day):
    assert deadlines(dated(text, date_order=order))[0][:10] == day


@pytest.mark.parametrize(
    "cells", ["03/04/2027\n2027-03-25", "03/04/2027\n25/03/2027\n03/25/2027", "27-03-25"]
)
def test_an_ambiguous_column_is_never_guessed_or_skipped(dated, cells):
    with pytest.raises(InputError, match=r"line 2, column 'due': .* ambiguous.*--date-order"):
        dated(f"due\n{cells}", skip_bad_rows=True)


@pytest.mark.parametrize(
    ("text", "mark", "first"),
    [
        ("id,due\na,1.250", None, "1.25"),
        ("id;due\na;1.250\nb;0,5", None, "1250"),
        ("id;due\na;1,250\nb;0,5", None, "1.25"),
        ("id;due\na;1,250", DecimalMark.POINT, "1250"),
        ("id;due\na;1\xa0250,5", None, "1250.5"),
    ],
)
def test_the_decimal_mark(plain, text, mark, first):
    assert plain(text, decimal_mark=mark).tasks[0].deadline == Decimal(first)


def test_a_code_page_matters_only_where_it_shows(plain):
    assert plain("id,due,note\na,5,Печь".encode("cp1251")).notes == ["Read 'due' as the deadline."]
    assert "Windows-1252, which gives 'Müller'" in plain(CLEAN.encode("cp1252")).notes[0]
    russian = "id,due\nПечь,5".encode("cp1251")
    assert plain(russian, encoding="cp1251").tasks[0].id == "Печь"
    with pytest.raises(InputError, match=r"line 2: .*--encoding"):
        plain(russian)


def test_flags_name_the_columns(plain):
    text = "id,From,Start,Ship by\na,1,2,9\na,3,4,9\n"
    table = plain(text, id_column="", release_column="from", deadline_column="SHIP_BY")
    assert windows(table) == [("1", 1, 9), ("2", 3, 9)]
    assert not table.has_ids
    with pytest.raises(InputError, match="Did you mean 'Ship by'"):
        plain(text, deadline_column="Shp by")


def test_bad_rows_are_listed_together_and_skipped_on_request(plain):
    text = 'id,release,due\n"a\nb",0,5\n\nc,x,5\nd,6,5\ne,0,\nf,,9\nf,0,9\ng,0,1,5\nTotal,6,38\n'
    with pytest.raises(InputError, match="6 of 8 rows") as caught:
        plain(text)
    table = plain(text, skip_bad_rows=True)
    assert windows(table) == [("a\nb", 0, 5), ("f", None, 9)]
    assert [(bad.line, bad.column) for bad in table.skipped] == [
        (5, "release"),
        (6, "due"),
        (7, "due"),
        (9, "id"),
        (10, None),
        (11, None),
    ]
    assert describe_bad_rows(table.skipped) in str(caught.value)


def test_a_flood_of_bad_rows_hides_nothing_in_another_column():
    flood = [BadRow(line, "ready", f"{line} is bad") for line in range(2, 5000)]
    lines = describe_bad_rows([*flood, BadRow(5000, "due", "is empty")]).splitlines()
    assert lines[25:] == ["  line 5000, column 'due': is empty", "  lines 27-4999: more problems"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("id,due\n", "no orders"),
        ("a,1,2\n", "add a header row"),
        ("id,relase,due\na,1,2", "--release-column 'relase'"),
        ("Due date,Due time\n1,2", "choose with --deadline-column"),
        ("id;due\na;1.250", "--decimal-mark"),
        ("due\n2027-03-01", "give --duration a unit"),
        ("due\n1e99", "30 digits"),
        ('id,due\n"a,1\nb,2\n"c",3\n', "line 2: a quotation mark"),
        (CLEAN.encode() + b"\xff,1,2", "0xff on line 4"),
        (b"%PDF\n\0\0\0\x80binary", "line 2 holds a NUL"),
        (b"PK\x03\x04cut", "not a readable xlsx"),
        (b"\xd0\xcf\x11\xe0", "old .xls"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "damaged"),
        ('[\n{"due": 1},\n{\n"due": NaN}]', "line 3, column 'due': NaN"),
        ('[\n{"due": 1}\n{"due": 2}]', "not valid JSON at line 3"),
        ('{"due": 1}\n{"due": \n{"due": true}', "(?s)line 2: not valid JSON.*line 3.*true"),
        ('{"due": 1, "DUE": 2}', "twice"),
        ('{"release": 0, "due": 1}\n{"relase": 0, "due": 1}', "line 2, column 'relase'"),
        ("[" * 5000, "nested too deeply"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_refusals_name_the_file_and_the_cause(plain, content, message):
    with pytest.raises(InputError, match=message) as caught:
        plain(content)
    assert "tasks: " in str(caught.value)


def test_relative_times_and_data_are_passed_on(save):
    path = save('{"id": "a", "deadline": "+2h", "data": {"heat": [1, 2.5, null]}}')
    now = 1_803_880_800_000
    table = read_dated_tasks(path, ReadOptions(), now=now, with_data=True)
    assert deadlines(table) == [EIGHT]
    assert repr(table.tasks[0].data) == "{'heat': [1, 2.5, None]}"
    with pytest.raises(InputError, match="counts from now"):
        read_dated_tasks(path, ReadOptions())


PIECES = [*'{}[]":,;\t\n\r .-e09é\0', "id", "due", '"due"', "ready", "3/4/27", "46447", "null"]


@settings(
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=150,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    st.sampled_from(["", "id,ready,due\na,", "due\n", '{"due":', '[{"due":1},']),
    st.lists(st.sampled_from(PIECES), max_size=10),
)
def test_any_file_gives_sound_tasks_or_an_input_error(plain, dated, start, pieces):
    for read in (plain, dated):
        try:
            table = read(start + "".join(pieces), skip_bad_rows=True)
        except InputError:
            continue
        assert all(task.release is None or task.release <= task.deadline for task in table.tasks)


@pytest.mark.parametrize(
    "content",
    [
        "Order,Due Date,Due Time\nA,2027-03-25,14:00",
        "Order;Due time;Deadline Time;Deadline\nA;09:00;2 PM;25.03.2027 00:00:00",
        workbook(Orders=[["Order", "Due Date", "Due Time"], ["A", date(2027, 3, 25), time(14)]]),
        "Order,Due Date,Due Time\nA,46471,14:00",
        workbook(Orders=[["Order", "Due Date", "Due Time"], ["A", 46471, time(14)]]),
    ],
    ids=["plain", "midnight", "workbook", "day number", "unformatted cell"],
)
def test_a_time_of_day_in_its_own_column_is_joined(dated, content):
    table = dated(content)
    assert deadlines(table) == ["2027-03-25T14:00:00.000Z"]
    assert any("takes its time of day from" in note for note in table.notes)


def test_a_column_headed_just_time_is_asked_about(dated):
    content = "Order,Due Date,Time\nA,2027-03-01,08:00"
    with pytest.raises(InputError, match="head it 'Due Date Time'"):
        dated(content)
    assert deadlines(dated(content.replace("Time", "Due Date Time"))) == [EIGHT]
    assert deadlines(dated(content, deadline_column="Due Date")) == ["2027-03-01T00:00:00.000Z"]
    with pytest.raises(InputError, match="no readable time"):
        dated("Due Date,Due Time\n2027-03-01 09:00,08:00")


def test_the_orders_offered_are_those_that_fit(dated):
    with pytest.raises(InputError, match=r"pass --date-order dmy or --date-order ymd$"):
        dated("due\n27-03-01")


def test_unused_columns_are_named_and_passed_on_on_request(save):
    path = save('{"id": "a", "due": "2027-03-01", "Part": "007", "kg": 2.5, "data": {"kg": 1}}')
    table = read_dated_tasks(path, ReadOptions(), with_data=True)
    assert (table.unused_columns, table.tasks[0].data) == (["Part", "kg"], {"kg": 1})
    table = read_dated_tasks(path, ReadOptions(unused_as_data=True), with_data=True)
    assert table.tasks[0].data == {"kg": 1, "Part": "007", "kg (2)": 2.5}
