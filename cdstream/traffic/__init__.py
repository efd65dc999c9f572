"""Traffic in and out of files: generated scenarios, recordings, flight lists and exports."""
