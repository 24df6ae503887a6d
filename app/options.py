"""Options that several commands share."""

from collections.abc import Callable

import click


def worker_options(command: Callable) -> Callable:
    """Adds the arguments `workers` and `scheduler`."""
    workers = click.option(
        "--workers", type=int, metavar="N", help="Processes to use.  [default: one for each core]"
    )
    scheduler = click.option("--scheduler", metavar="ADDRESS", help="Use this Dask cluster.")
    return workers(scheduler(command))
