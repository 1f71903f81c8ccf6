"""Requests that change nothing: the whole plan, and quotes."""

from taktd.core import steps
from taktd.core.events import Decision, Refusal, WholePlan
from taktd.core.handlers import orders
from taktd.core.requests import GetPlan, Quote, Submit
from taktd.core.shop import Shop


def get_plan(shop: Shop, request: GetPlan) -> None:
    shop.output.add(WholePlan(shop.output.seq, shop.lists.whole_plan(), request.request_id))


def quote(shop: Shop, request: Quote) -> None:
    """Submit on a copy, and pass on only the answers."""
    trial = shop.copy()
    orders.submit(trial, Submit(request.orders))
    steps.replan(trial)
    steps.update_lists(trial)
    for event in trial.output.events:
        if isinstance(event, Refusal):
            shop.output.add(event)
        elif isinstance(event, Decision) and event.answers:
            shop.output.add(event._replace(cause="quote", seq=shop.output.seq))
