"""Runs the lines durably: decide, commit, and only then answer. It knows no broker or database.

service   The main loop
plant     All lines and the store, and the order of deciding, committing and acknowledging
queue     One line's waiting requests, and what the line does next
endpoint  One line behind the protocol: bytes in, messages out
outbox    The stored messages, on their way to the broker
receipts  Which deliveries are repeats
store     What a database must provide; `batch` is one transaction, and `codec` its records
"""
