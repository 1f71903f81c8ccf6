import pytest

from support.simulation import simulate


@pytest.mark.parametrize("first", [0, 50])
def test_crashes_and_repeats_lose_and_double_nothing(first):
    simulate(range(first, first + 50))


def test_the_simulation_catches_an_acknowledgement_before_the_commit():
    with pytest.raises(AssertionError, match=r"seed \d+: .*lost"):
        simulate(range(20), acknowledge_early=True)


@pytest.mark.soak
@pytest.mark.parametrize("first", range(0, 10_000, 2500))
def test_ten_thousand_seeds(first):
    simulate(range(first, first + 2500))
