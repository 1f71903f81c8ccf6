"""Lines joined to the protocol and the store, with no network and no clock of their own."""
