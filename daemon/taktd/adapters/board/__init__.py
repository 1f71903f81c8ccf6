"""The Gantt chart: served live by the daemon, or written into a report."""
