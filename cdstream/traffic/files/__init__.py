"""Walking the files and folders of a run, and recognising each file by its content."""
