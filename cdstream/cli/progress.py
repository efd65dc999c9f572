"""A progress bar on standard error, shown on a terminal only."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def is_shown() -> bool:
    return sys.stderr.isatty()


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int | None], None]]:
    """Yields a function to call with how much is done, of how much if that is known.

    The bar appears at the first call, so that another may be shown until then. It vanishes afterwards.
    """
    if not is_shown():
        yield lambda done, total: None
        return

    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task(label, total=None)

    def update(done: int, total: int | None) -> None:
        bar.update(task, completed=done, total=total)
        bar.start()

    try:
        yield update
    finally:
        bar.stop()


@contextmanager
def compile_progress() -> Iterator[Callable[[int, int], None]]:
    """For `warm_up` and `compiling`. Without a terminal it is one line, as the first kernel is compiled."""
    label, is_said = "Compiling the planner, once", is_shown()
    with progress_bar(label) as update:

        def report(done: int, total: int) -> None:
            nonlocal is_said
            if not is_said:
                print(f"{label}. It takes about half a minute.", file=sys.stderr, flush=True)
                is_said = True
            update(done, total)

        yield report
