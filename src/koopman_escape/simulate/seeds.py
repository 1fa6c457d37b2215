"""Random streams named by what they are for, so that no other job can change them."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np


def stream_seed(
    seed: int, protocol: str, stage: str, parameters: Mapping[str, Any], group: int = 0
) -> np.random.SeedSequence:
    """The seed of one group at one point. Its members take the children of `spawn`."""
    values = {name: np.add(value, 0.0).tolist() for name, value in parameters.items()}  # no −0.0
    digest = hashlib.sha256(json.dumps([protocol, stage, values], sort_keys=True).encode()).digest()
    return np.random.SeedSequence(seed, spawn_key=(*np.frombuffer(digest, "<u4").tolist(), group))
