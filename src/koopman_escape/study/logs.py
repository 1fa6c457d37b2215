"""What every job of the workflow does around its work."""

import gc
import logging
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from threadpoolctl import threadpool_limits

from koopman_escape.errors import InputError
from koopman_escape.progress import without_bars


def cpu_seconds() -> float:
    """Of this process and of its children that have ended."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


@contextmanager
def job(log: str) -> Iterator[None]:
    """Log to a file, and end on bad input with one line instead of a traceback.

    BLAS gets one thread: with more, the last digits would depend on the number of cores.
    """
    logging.basicConfig(
        filename=log, filemode="w", encoding="utf-8", format="%(asctime)s %(message)s"
    )
    gc.freeze()  # the collector would walk through the imports again and again, and at exit
    logging.captureWarnings(True)
    logger = logging.getLogger("koopman_escape")
    logger.setLevel(logging.INFO)
    logger.addHandler(terminal := logging.StreamHandler())
    terminal.addFilter(lambda record: record.levelno == logging.WARNING)
    terminal.setFormatter(logging.Formatter("%(log)s: %(message)s", defaults={"log": log}))
    logger.info("started after %.3f s of CPU time", cpu_seconds())
    try:
        with threadpool_limits(1), without_bars():
            yield
    except (InputError, OSError) as error:
        logger.error("%s", error)
        sys.exit(f"Error: {error}")
    except Exception:
        logger.exception("failed")
        raise
    logger.info("finished after %.3f s of CPU time", cpu_seconds())
