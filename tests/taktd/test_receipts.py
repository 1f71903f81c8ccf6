"""Which deliveries are repeats, on brokers that number their packets in different ways."""

from itertools import count

from taktd.protocol.topics import Inbound
from taktd.runtime.receipts import Receipts


class Session:
    """Receipts that go through their stored form at every restart."""

    def __init__(self, *packets):
        self.stored, self.numbers, self.receipts = {}, count(1), Receipts([])
        for number, packet in enumerate(packets):
            self.deliver(packet, f"probe {number}")

    def deliver(self, packet, text, *, dup=False, arrives=True):
        message = Inbound("taktd/oven/in/report/m1", text.encode())
        receipt, is_repeat = self.receipts.take(next(self.numbers), packet, message, dup=dup)
        self.receipts.settle([receipt] * arrives)
        return is_repeat

    def restart(self, *, resumed=True):
        self.stored |= {receipt.number: receipt for receipt in self.receipts.take_changes()}
        self.receipts = Receipts(sorted(self.stored.values()))
        self.receipts.connected(resumed=resumed)


def test_where_ids_count_upwards_the_id_decides():
    session = Session(65_533, 65_534)
    session.deliver(65_535, "finished")
    session.deliver(1, "finished", arrives=False)
    session.restart()
    assert [session.deliver(n, "finished", dup=True) for n in (65_535, 2)] == [True, False]


def test_an_id_that_was_free_again_says_nothing():
    session = Session(1, 2)
    session.deliver(1, "finished")
    session.restart()
    assert not session.deliver(1, "finished", dup=True, arrives=False)
    assert session.deliver(1, "finished", dup=True)


def test_renumbered_repeats_are_known_once_each():
    for first in (1, 1000):
        session = Session(3, 4)
        for packet in (5, 6):
            session.deliver(packet, "finished", arrives=False)
        session.restart()
        repeats = [session.deliver(first + n, "finished", dup=True) for n in range(3)]
        assert repeats == [True, True, False]


def test_doubt_ends_with_the_session_or_with_time():
    for resumed in (True, False):
        session = Session(1, 1)
        session.deliver(1, "finished", arrives=False)
        session.restart(resumed=resumed)
        if resumed:
            session.receipts.expect_no_repeats()
            session.restart()
        assert not session.deliver(1, "finished", dup=True)
