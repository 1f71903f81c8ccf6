"""The store in PostgreSQL, which several daemons and several groups can share.

The schema `taktd` holds the list of groups and the public views. Each group has its tables in a
schema of its own, so that it is upgraded, backed up and restored apart from the others.
"""
