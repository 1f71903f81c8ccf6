"""`taktd solve` with quantities and priorities."""

import csv
import io
from pathlib import Path

import pytest

ORDERS = "id,deadline,Qty,Prio\na,20,250,0\nb,10,80,1\nc,20,100,0\n"
SHOP = "--duration 10 --machines 2 --capacity 100"
READ = f"{SHOP} --quantity-column Qty --priority-column Prio"
# Either the large order is on time, or both small ones.
RIVALS = "id,deadline,Qty,Prio\nlarge,20,400,{}\nx,20,1,0\ny,20,1,0\n"


def verdicts(outcome):
    return {task["id"]: task["late"] for task in outcome.json()["tasks"]}


def test_without_the_flags_the_columns_are_only_named(solve):
    named = solve(ORDERS, "--duration 10 --json")
    plain = solve("id,deadline\na,20\nb,10\nc,20\n", "--duration 10 --json")
    assert named.out == plain.out
    assert "--quantity-column 'Qty'" in named.err
    assert "--priority-column 'Prio'" in named.err


@pytest.mark.parametrize(("priority", "late"), [(0, {"large"}), (1, {"x", "y"})])
def test_orders_are_counted_and_the_higher_priority_wins(solve, priority, late):
    outcome = solve(RIVALS.format(priority), f"{READ} --json")
    assert {name for name, is_late in verdicts(outcome).items() if is_late} == late
    assert (outcome.json()["value"], outcome.json()["optimal"]) == (len(late), True)


def test_every_output_has_one_verdict_and_all_parts(solve):
    content = "id,deadline,Qty,Prio\na,25,250,0\nb,90,80,1\n"
    flags = READ.replace("--machines 2", "")
    assert solve(content, flags).out == (
        "Order       Quantity  Priority  Machine  Start  End  Release  Deadline  Late by\n"
        "a           250       0                  0      30   0        25        5\n"
        "  part 1/3  100                 1        0      10\n"
        "  part 2/3  100                 1        10     20\n"
        "  part 3/3  50                  1        20     30\n"
        "b           80        1         1        30     40   0        90\n"
        "\n"
        "2 orders in 4 parts on 1 machine: 1 on time, 1 late.\n"
        "Late: 1 of priority 0.\n"
        "Late orders: 1, proved optimal for these priorities.\n"
    )
    a, _ = solve(content, f"{flags} --json").json()["tasks"]
    assert [a[key] for key in ("start", "end", "late", "quantity", "parts")] == [0, 30, 1, 250, 3]
    assert [(run["part"], run["quantity"], run["end"]) for run in a["runs"]] == [
        (1, 100, 10),
        (2, 100, 20),
        (3, 50, 30),
    ]
    rows = csv.DictReader(io.StringIO(solve(content, f"{flags} --out -").out))
    assert [(r["id"], r["part"], r["quantity"], r["late"]) for r in rows] == [
        ("a", "1", "100", "true"),
        ("a", "2", "100", "true"),
        ("a", "3", "50", "true"),
        ("b", "1", "80", "false"),
    ]


@pytest.mark.parametrize("form", ["--json", "--out -"])
def test_a_plan_with_parts_can_be_solved_again(solve, form):
    def orders(outcome):
        tasks = outcome.json()["tasks"]
        return {t["id"]: (t["quantity"], t["priority"], t["late"]) for t in tasks}

    content = RIVALS.format(1)
    flags = f"{SHOP} --quantity-column quantity --priority-column priority --json"
    again = solve(solve(content, f"{READ} {form}").out, flags)
    assert orders(again) == orders(solve(content, f"{READ} --json"))


def test_a_conflict_names_orders(solve):
    outcome = solve(RIVALS.format(0), f"{READ} --objective feasible --json")
    names = [task["id"] for task in outcome.json()["conflict"]["tasks"]]
    assert (outcome.status, "large" in names, len(names)) == (1, True, len(set(names)))
    alone = solve("id,deadline,Qty,Prio\na,20,401,0\n", f"{READ} --objective feasible")
    assert "even alone, order a cannot be on time on 2 machines" in alone.out


@pytest.mark.parametrize(
    ("content", "flags", "words"),
    [
        (ORDERS, "--duration 10 --capacity 5", "--quantity-column"),
        (ORDERS, "--machines 2", "give --duration"),
        ("id,deadline,Qty\na,9,9000000\n", "--duration 1 --quantity-column Qty", "on line 2"),
    ],
)
def test_bad_usage(solve, content, flags, words):
    outcome = solve(content, f"{flags} --out plan.csv")
    assert (outcome.status, words in outcome.err, Path("plan.csv").exists()) == (2, True, False)
