"""Sharing short tasks among threads that stay awake.

A sleeping thread can take a millisecond to wake, above all in a virtual machine, and that is longer
than most rounds of a live run. So helpers wait inside a kernel, without the interpreter lock, and
watch a board. The leader writes what is to be done, opens a round, takes tasks like any helper, and
waits only for tasks that have been claimed. A helper that gets no processor thus delays nobody.
"""

import sys
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from triaxial.kernels.jit import inline
from triaxial.kernels.memory import Array

#: Places on the board. They are a cache line apart, so that writing one does not disturb the others.
UNCLAIMED = 0
UNFINISHED = 8
DISMISSED = 16
#: The length of the board.
BOARD = 24
_YIELD = "SwitchToThread" if sys.platform == "win32" else "sched_yield"


def _atomic(operation: str) -> Any:
    """Build a function that changes one entry of the board, and returns what it held."""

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
def _give_way(_: Any) -> Any:
    """Let any other thread that wants this processor have it."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        kind = ir.FunctionType(ir.IntType(32), [])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, _YIELD), [])

    return types.void(), lower


@inline
def open_round(board: Array, tasks: int) -> None:
    """Offer so many tasks. All that the leader wrote before is visible to whoever claims one."""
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
        _give_way()
    return -1


@inline
def finish(board: Array) -> None:
    """Report a claimed task as done."""
    _add(board, UNFINISHED, -1)
