"""Runs the command line in this process, which spares each test the start-up."""

import contextlib
import gc
import io
import sys
from typing import NamedTuple
from unittest import mock

from cdstream.cli import main


class Ran(NamedTuple):
    status: int
    out: str
    err: str


def cdstream(*arguments):
    out, err, status = io.StringIO(), io.StringIO(), 0
    with (
        mock.patch.object(sys, "argv", ["cdstream", *map(str, arguments)]),
        # These would sweep up, and then pin, all that earlier tests have left behind.
        mock.patch.multiple(gc, collect=mock.DEFAULT, freeze=mock.DEFAULT),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as stop:
            status = stop.code
    return Ran(status, out.getvalue(), err.getvalue())
