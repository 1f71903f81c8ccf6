"""Turns a plant's own messages into requests, as `[[inputs]]` says. It has no I/O and no clock.

What comes out are ordinary requests. The lines, the journal and an export know no others.

translator  `Translator`: a message in, requests and errors out. It holds all that is remembered
mapping     One input and one message: the fields that it gives
tags        One machine: from the states that it is in, to the events that have happened
"""

from taktd.protocol.inputs.translator import OUTCOMES, Failure, Translation, Translator

__all__ = ["OUTCOMES", "Failure", "Translation", "Translator"]
