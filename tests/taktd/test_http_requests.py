from support.web import TOKENS, post


def test_an_order_is_answered_and_the_bus_is_told(rig):
    daemon, peer = rig.running(http=TOKENS)
    answer = post(daemon, "submit", {"id": "a", "deadline": "+1h"}).answer
    assert peer.expect("decision", id="a", status="promised") == answer
    assert post(daemon, "cancel", {"id": "b"}).failure == (404, "unknown_task")
