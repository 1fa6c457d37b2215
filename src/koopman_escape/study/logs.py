"""What every job of the workflow does around its work."""

import gc
import logging
import os
import re
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from koopman_escape.errors import InputError
from koopman_escape.progress import without_bars
from koopman_escape.study.receipts import receipted


def cpu_seconds() -> float:
    """Of this process and of its children that have ended."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


@contextmanager
def job(log: str, receipt: Mapping[str, Any] | None = None) -> Iterator[None]:
    """Log to a file, leave a receipt (`Receipts.blank`), and end on any error with one line.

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
        with threadpool_limits(1), without_bars(), receipted(receipt) if receipt else nullcontext():
            yield
    except (InputError, OSError) as error:
        logger.error("Error: %s", error)
        sys.exit(f"Error: {error}")
    except Exception as error:
        logger.exception("Error: %s: %s", type(error).__name__, error)
        sys.exit(f"Error: {type(error).__name__}: {error} (the traceback is in {log})")
    except SystemExit as verdict:
        logger.info("finished with the status %s", verdict.code)
        raise
    logger.info("finished after %.3f s of CPU time", cpu_seconds())


def failures(logs: str, since: float) -> list[str]:
    """One line for each reason why jobs have failed since a time, with the first such log."""
    reasons: dict[str, list[Path]] = {}
    for log in sorted(Path(logs).rglob("*.log")):
        text = log.read_text("utf-8", "replace") if log.stat().st_mtime >= since else ""
        if text and not re.search(r"^\S+ \S+ finished (after|with) ", text, re.M):
            error = re.search(r"^\S+ \S+ (Error: .*)", text, re.M)
            killed = "Error: The job was killed, perhaps for its memory or run time."
            reasons.setdefault(error[1] if error else killed, []).append(log)
    return [
        f"{reason} ({first}{f' and {len(others)} more' if others else ''})"
        for reason, (first, *others) in reasons.items()
    ]
