"""The memory that one device holds of its own."""

import gc
import sys
from types import FunctionType, ModuleType

import numpy as np

from bedrest.engine.options import EngineOptions
from bedrest.messages.settings import Settings
from bedrest.store.sqlite.store import SqliteStore

SHARED = (type, ModuleType, FunctionType, Settings, EngineOptions, SqliteStore)


def bytes_held(device):
    seen, waiting, total = set(), [device], 0
    while waiting:
        item = waiting.pop()
        if id(item) not in seen and not isinstance(item, SHARED):
            seen.add(id(item))
            total += sys.getsizeof(item)
            waiting += [item.base] if isinstance(item, np.ndarray) else gc.get_referents(item)
    return total
