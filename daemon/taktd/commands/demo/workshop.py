"""The demo's line with no simulated floor: it is run from the board, by whoever tries it."""

import orjson

from taktd.runtime.service import Service

LINE, LATHES, MINUTES, CAPACITY = "workshop", ("lathe-1", "lathe-2", "lathe-3"), 45, 50
_CUSTOMERS = ("Müller GmbH", "Okafor Ltd", "Silva & Filhos", "Nowak Metal", "Tanaka Kōgyō")
_ARTICLES = ("Shaft 40", "Flange DN80", "Bush 25", "Spindle M16")
_ORDERS = 18


async def take_orders(service: Service) -> None:
    """Fill the next hours: a few orders are late, and a stop or a rush order makes more so."""
    orders = [
        {
            "id": f"T-{201 + number}",
            "deadline": f"+{2 * MINUTES + 17 * number}m",
            "quantity": 120 if number % 6 == 4 else 50 - 10 * (number % 3),
            "data": {
                "Customer": _CUSTOMERS[number % len(_CUSTOMERS)],
                "Article": _ARTICLES[number % len(_ARTICLES)],
            },
        }
        for number in range(_ORDERS)
    ]
    await service.ask(LINE, "submit", orjson.dumps(orders))
