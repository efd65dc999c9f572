"""The radar display: one page, fed live by the daemon or packed with a finished run as a report."""
