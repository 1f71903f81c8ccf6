"""Messages that the broker refused. They wait here, while the others pass them."""

from collections import deque
from collections.abc import Hashable
from dataclasses import dataclass, field

import structlog

from taktd.protocol.fitting import subject_of
from taktd.runtime.outbox.publication import Publication

log = structlog.get_logger()

_FIRST_WAIT, _LONGEST_WAIT = 0.25, 5.0


@dataclass(slots=True)
class _Topic:
    cause: str
    since: float
    retry_at: float
    wait: float = _FIRST_WAIT
    queues: dict[Hashable, deque[Publication]] = field(default_factory=dict)
    """One for each task, whose decisions keep their order. They take turns at being tried."""


class Refusals:
    def __init__(self) -> None:
        self.topics: dict[str, _Topic] = {}
        self.count = self.bytes = 0

    def add(self, publication: Publication, cause: str, now: float, not_before: float = 0) -> None:
        name = publication.message.topic
        if name not in self.topics:
            log.error("not published, and kept to try again", cause=cause)
            self.topics[name] = _Topic(cause, now, max(now + _FIRST_WAIT, not_before))
        queues, key = self.topics[name].queues, _key(publication)
        queue = queues[key] = queues.pop(key, deque())
        if publication.is_retry:
            publication.is_retry = False
        else:
            queue.append(publication)
            self._count(publication, 1)

    def holds_back(self, publication: Publication) -> bool:
        """Queue a decision behind a refused one for the same task."""
        topic = self.topics.get(publication.message.topic)
        if not topic or not (queue := topic.queues.get(_key(publication))):
            return False
        queue.append(publication)
        self._count(publication, 1)
        return True

    def replace(self, retained: Publication) -> bool:
        """Let a newer retained message stand for the refused one. Tell whether there was one."""
        if not (topic := self.topics.get(retained.message.topic)):
            return False
        (old,) = queue = topic.queues[_key(retained)]
        retained.sources[:0], old.sources = old.sources, []
        old.is_retry, queue[0] = False, retained
        self._count(old, -1)
        self._count(retained, 1)
        return True

    def next_retry(self, now: float) -> Publication | None:
        for topic in self.topics.values():
            if topic.retry_at <= now:
                topic.wait = min(topic.wait * 2, _LONGEST_WAIT)
                topic.retry_at = now + topic.wait
                for queue in topic.queues.values():
                    if not queue[0].is_retry:
                        queue[0].is_retry = True
                        return queue[0]
        return None

    def confirmed(self, retry: Publication) -> None:
        name, key = retry.message.topic, _key(retry)
        topic = self.topics[name]
        topic.queues[key].popleft()
        self._count(retry, -1)
        topic.retry_at, topic.wait = 0, _FIRST_WAIT / 2
        if not topic.queues[key]:
            del topic.queues[key]
        if not topic.queues:
            del self.topics[name]
            log.info("published after all", topic=name)

    def _count(self, publication: Publication, sign: int) -> None:
        self.count += sign
        self.bytes += sign * len(publication.message.payload)


def _key(publication: Publication) -> Hashable:
    message = publication.message
    return message.topic if message.retain else subject_of(message) or publication
