"""Borrows PyTorch's own threads. They spin between its operations, so threads of ours would find no core free."""

import ctypes
import sys
from collections.abc import Callable
from functools import cache
from typing import Any

import torch

TASK = ctypes.CFUNCTYPE(None, ctypes.c_void_p)


@cache
def openmp_parallel() -> Any:
    """The entry point of the OpenMP library that PyTorch has loaded, or `None` if it has none that we can find."""
    try:
        parallel = ctypes.CDLL(sys.modules["torch._C"].__file__).GOMP_parallel
    except (OSError, AttributeError):
        return None
    parallel.argtypes, parallel.restype = [TASK, ctypes.c_void_p, ctypes.c_uint, ctypes.c_uint], None
    return parallel


def torchs_team(work: Callable[[], None]) -> None:
    """Calls `work` on each of `torch.get_num_threads()` at once, or failing that on this thread alone."""
    threads, parallel = torch.get_num_threads(), openmp_parallel()
    if threads == 1 or parallel is None:
        return work()
    raised: list[BaseException] = []

    def guarded(_: int) -> None:
        # An exception cannot pass through C.
        try:
            work()
        except BaseException as exception:
            raised.append(exception)

    parallel(TASK(guarded), None, threads, 0)
    if raised:
        raise raised[0]
