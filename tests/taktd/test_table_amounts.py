"""Quantity and priority columns, as ERP systems export them."""

import json

import pytest
from openpyxl import Workbook

from taktd.adapters.tables import DecimalMark, ReadOptions, read_dated_tasks
from taktd.errors import InputError


@pytest.fixture
def read(tmp_path):
    def read(*cells, header="Qty", separator=";", **options):
        rows = [["id", "deadline", header]]
        rows += [[f"o{n}", "2027-03-01T08:00Z", f'"{cell}"'] for n, cell in enumerate(cells)]
        file = tmp_path / "orders.csv"
        file.write_text("\n".join(map(separator.join, rows)), encoding="utf-8")
        return read_dated_tasks(file, ReadOptions(**options))

    return read


@pytest.mark.parametrize(
    ("cells", "quantities"),
    [
        (["250", "250.0", " 250.00 ", "2.5E+2"], [250] * 4),
        (["250,000", "1.250,000"], [250, 1250]),
        (["250,000", "1,250.000"], [250_000, 1250]),
        (["1.000", "3.0"], [1, 3]),
        (["1.000", "3,0"], [1000, 3]),
        (["1 000", "1'000", "250 pcs", "7 ST", "3 Stück"], [1000, 1000, 250, 7, 3]),
        (["", "5"], [None, 5]),
    ],
)
def test_quantities(read, cells, quantities):
    assert [task.quantity for task in read(*cells, quantity_column="qty").tasks] == quantities


@pytest.mark.parametrize("separator", ";,")
@pytest.mark.parametrize(
    ("cell", "point", "comma"), [("250,000", 250_000, 250), ("1.000", 1, 1000)]
)
def test_a_factor_of_a_thousand_is_never_guessed(read, separator, cell, point, comma):
    options = {"quantity_column": "Qty", "separator": separator}
    question = f"line 2.*--decimal-mark point for {point}, or --decimal-mark comma for {comma}$"
    with pytest.raises(InputError, match=question):
        read(cell, "12", skip_bad_rows=True, **options)
    for mark, quantity in zip(DecimalMark, (point, comma), strict=True):
        assert read(cell, decimal_mark=mark, **options).tasks[0].quantity == quantity


@pytest.mark.parametrize(
    ("role", "cell", "words"),
    [
        ("quantity", "0", "at least 1"),
        ("quantity", "-3", "at least 1"),
        ("quantity", "2.5", "whole number"),
        ("quantity", "250 kg", "whole number"),
        ("quantity", "1000000000000", "more than"),
        ("quantity", "1E+12", "more than"),
        ("priority", "Urgent", "whole numbers, where the higher wins"),
        ("priority", "1-High", "whole numbers, where the higher wins"),
        ("priority", "1e12", "too far"),
    ],
)
def test_a_bad_cell_is_a_bad_row(read, role, cell, words):
    options = {f"{role}_column": "Qty"}
    with pytest.raises(InputError, match=f"line 3, column 'Qty': .*{words}"):
        read("1", cell, **options)
    assert [task.id for task in read("1", cell, skip_bad_rows=True, **options).tasks] == ["o0"]


def test_priorities_and_what_the_notes_say(read):
    table = read("02", "", "-1", "3.0", priority_column="Qty")
    assert [task.priority for task in table.tasks] == [2, None, -1, 3]
    assert table.notes == ["The higher priority wins: 3 goes before -1."]
    assert "(1 of 2, the first on line 3)" in read("4", "", quantity_column="Qty").notes[0]


def test_typed_numbers_are_not_ambiguous(tmp_path):
    book = Workbook()
    for row in (["id", "due", "n"], ["a", "2027-03-01", 1.0], ["b", "2027-03-01", 1000]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    rows = [{"id": "a", "due": "2027-03-01", "n": "@"}, {"id": "b", "due": "2027-03-01", "n": 1000}]
    (tmp_path / "a.json").write_text(json.dumps(rows).replace('"@"', "1.000"))
    for name in ("a.xlsx", "a.json"):
        table = read_dated_tasks(tmp_path / name, ReadOptions(quantity_column="n"))
        assert [task.quantity for task in table.tasks] == [1, 1000]


@pytest.mark.parametrize(
    ("role", "headers"),
    [
        (
            "quantity",
            "Order quantity (GMEIN)|GAMNG|Target qty|Gesamtmenge|Auftragsmenge|Stückzahl|Qté"
            "|Quantity To Produce|product_qty|Qty To Manufacture|Quantité à produire|Menge",
        ),
        ("priority", "Priority|Order Priority|APRIO|Priorität|Priorité|Prio"),
    ],
)
def test_a_column_that_is_left_out_is_named_with_its_flag(read, role, headers):
    for header in headers.split("|"):
        table = read("7", header=header)
        assert (table.tasks[0].quantity, table.tasks[0].priority) == (None, None)
        assert f"pass --{role}-column {header!r}." in table.notes[0]
        assert read("7", header=header, **{f"{role}_column": ""}).notes == []


@pytest.mark.parametrize("header", ["Scrap quantity", "Delivered qty", "Mengeneinheit", "Quality"])
def test_other_amounts_are_not_proposed(read, header):
    assert read("7", header=header).notes == []


def test_a_column_that_is_not_there(read):
    with pytest.raises(InputError, match="--quantity-column: there is no column 'Qyt'"):
        read("7", quantity_column="Qyt")
