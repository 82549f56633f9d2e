"""Cheaper calls from GNU Radio's scheduler into a Python block.

This is for speed alone. Each short cut is taken only where what it rests on is seen to be there.
"""

from __future__ import annotations

import ctypes
import inspect
import threading
from typing import Any

import numpy as np
from gnuradio import gr
from numpy.typing import NDArray

from ...core.blas import OneBlasThread


def _from_cpython(name: str, *signature: Any) -> Any:
    """A function of CPython's stable C API, or None."""
    try:
        return ctypes.PYFUNCTYPE(*signature)((name, ctypes.pythonapi))
    except AttributeError:
        return None


_enter_python = _from_cpython("PyGILState_Ensure", ctypes.c_int)
_leave_python = _from_cpython("PyGILState_Release", None, ctypes.c_int)
_address_in = _from_cpython(
    "PyCapsule_GetPointer", ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p
)
_Memory: Any = ctypes.c_char * (2**31 - 1)
_KNOWN_HANDLER = ("self", "noutput_items", "ninput_items", "input_items", "output_items")


def _array(capsule: object, dtype: np.dtype[Any], count: int) -> NDArray[Any]:
    return np.frombuffer(_Memory.from_address(_address_in(capsule, None)), dtype, count)


def _knows_the_handler() -> bool:
    handler = getattr(gr.basic_block, "handle_general_work", None)
    return (
        inspect.isfunction(handler) and (*inspect.signature(handler).parameters,) == _KNOWN_HANDLER
    )


class QuickBlock(gr.basic_block):
    """A general block of one input and one output."""

    def __init__(self, name: str, in_type: type, out_type: type) -> None:
        self.in_type: np.dtype[Any] = np.dtype(in_type)
        self.out_type: np.dtype[Any] = np.dtype(out_type)
        self._entered: dict[int, int] = {}
        self._one_blas_thread = OneBlasThread()
        gr.basic_block.__init__(self, name, [self.in_type], [self.out_type])
        if _address_in and _knows_the_handler():
            self.handle_general_work = self._handle_quickly

    def start(self) -> bool:
        """Keep the scheduler thread's Python state until `stop`, which runs on the same thread.

        Otherwise each call builds one and tears it down, with an mmap and an munmap.
        """
        self._one_blas_thread.hold()
        if _enter_python and _leave_python:
            self._entered[threading.get_ident()] = _enter_python()
        return True

    def stop(self) -> bool:
        """Release this thread's Python state."""
        self._one_blas_thread.release()
        if (state := self._entered.pop(threading.get_ident(), None)) is not None:
            _leave_python(state)
        return True

    def _handle_quickly(self, room: int, counts: list[int], inputs: Any, outputs: Any) -> int:
        """Replace the base class's handler, which defines a class for each buffer in each call."""
        try:
            taken = _array(inputs[0], self.in_type, counts[0])
            output = _array(outputs[0], self.out_type, room)
        except ValueError:  # The buffers do not come as plain capsules.
            del self.handle_general_work
            return self.handle_general_work(room, counts, inputs, outputs)
        return self.general_work([taken], [output])
