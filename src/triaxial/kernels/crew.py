"""A spin-waiting thread pool for short tasks.

A sleeping thread can take a millisecond to wake, above all in a virtual machine, and that is longer
than most rounds of a live run. So helpers spin inside a kernel, without the GIL, on a board of atomic
counters. The leader opens a round, takes tasks like any helper, and waits only for tasks that have
been claimed. A helper that is not scheduled thus delays nobody.
"""

import sys
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from triaxial.kernels.jit import inline
from triaxial.kernels.memory import Array

#: Indices of the counters. They are a cache line apart, to avoid false sharing.
UNCLAIMED = 0
UNFINISHED = 8
DISMISSED = 16
#: The length of the board.
BOARD = 24
_YIELD = "SwitchToThread" if sys.platform == "win32" else "sched_yield"


def _atomic(operation: str) -> Any:
    """Build an atomic read-modify-write of one counter, which returns its old value."""

    def change(_: Any, board: Any, place: Any, value: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            array, index, operand = values
            data = context.make_array(board)(context, builder, array).data
            return builder.atomic_rmw(operation, builder.gep(data, [index]), operand, "seq_cst")

        return types.int64(board, types.intp, types.int64), lower

    return intrinsic(change)


_add = _atomic("add")
_exchange = _atomic("xchg")


@intrinsic
def _yield_thread(_: Any) -> Any:
    """Yield the processor to any other thread."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        kind = ir.FunctionType(ir.IntType(32), [])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, _YIELD), [])

    return types.void(), lower


@inline
def open_round(board: Array, tasks: int) -> None:
    """Offer a number of `tasks`. All that the leader wrote before is visible to whoever claims one."""
    _exchange(board, UNFINISHED, tasks)
    _exchange(board, UNCLAIMED, tasks)


@inline
def _read(board: Array, place: int) -> int:
    """Read an entry atomically, so that what other threads have written is seen."""
    return _add(board, place, 0)


@inline
def _on_duty(board: Array, leader: bool) -> bool:
    if leader:
        return _read(board, UNFINISHED) != 0
    return _read(board, DISMISSED) == 0


@inline
def claim(board: Array, leader: bool) -> int:
    """Wait for a task and return its number; or -1 when the round is done or the helpers dismissed."""
    while _on_duty(board, leader):
        if _read(board, UNCLAIMED) > 0:
            left = _add(board, UNCLAIMED, -1)
            if left > 0:
                return left - 1
        _yield_thread()
    return -1


@inline
def finish(board: Array) -> None:
    """Report a claimed task as done."""
    _add(board, UNFINISHED, -1)
