"""Gets the stored messages to the broker, so that no one of them holds up the rest.

outbox      Their order, and when each counts as confirmed
size_limit  How large a message the broker takes
refusals    Those that it refused, until they are tried again
hang_ups    Topics on which it closes the connection instead

Times are seconds on any steady clock.
"""

from taktd.runtime.outbox.outbox import Outbox
from taktd.runtime.outbox.publication import Publication
from taktd.runtime.outbox.size_limit import SizeLimit

__all__ = ["Outbox", "Publication", "SizeLimit"]
