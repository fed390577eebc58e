"""A bar on the terminal while a large file is read."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

LARGE_BYTES = 16 << 20


@contextmanager
def reading_bar() -> Iterator[Callable[[int, int], None] | None]:
    """What to tell of the bytes read and their total. The bar is gone once they are equal."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task("Reading")

    def show(done: int, total: int) -> None:
        bar.update(task, completed=done, total=total)
        if done >= total:
            bar.live.stop()
        elif total > LARGE_BYTES:
            bar.start()

    try:
        yield show
    finally:
        bar.live.stop()
