"""One message on its way to the broker."""

from dataclasses import dataclass

from taktd.protocol.topics import Outbound
from taktd.runtime.batch import OutboxMessage


@dataclass(slots=True)
class Source:
    """Stored messages, which are confirmed once all the publications made of them are."""

    stored: list[OutboxMessage]
    unconfirmed: int


@dataclass(slots=True, eq=False)
class Publication:
    message: Outbound
    sources: list[Source]
    """Its own, after those of the refused retained messages that it replaces. None for a probe."""
    is_retry: bool = False
