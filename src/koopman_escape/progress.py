"""Progress bars for work that takes more than a moment."""

import sys
from typing import Any

from tqdm import tqdm


def progress(task: str, total: float, unit: str) -> Any:
    """A bar on standard error, as a context manager. Call its `update(amount)`."""
    return tqdm(
        total=total,
        desc=task,
        unit=f" {unit}",
        unit_scale=True,
        delay=2,
        mininterval=0.2 if sys.stderr.isatty() else 5,  # Keep logs short.
        leave=False,
    )
