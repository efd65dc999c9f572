"""A reader for each format of recording. Each gives the same table of position reports."""
