import pytest

from support.simulation import simulate


@pytest.mark.parametrize("first", [0, 50])
def test_crashes_and_repeats_lose_and_double_nothing(first):
    simulate(range(first, first + 50))


def test_nor_do_they_where_loads_are_shared():
    simulate(range(32), loads=True)


def test_the_simulation_catches_an_acknowledgement_before_the_commit():
    with pytest.raises(AssertionError, match=r"seed \d+: .*lost"):
        simulate(range(20), acknowledge_early=True)


@pytest.mark.soak
@pytest.mark.parametrize("first", range(0, 10_000, 2500))
def test_ten_thousand_seeds(first):
    simulate(range(first, first + 2500))


@pytest.mark.soak
def test_two_thousand_seeds_with_shared_loads():
    simulate(range(2000), loads=True)
