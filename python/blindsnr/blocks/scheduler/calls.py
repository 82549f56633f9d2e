"""Cheaper calls from GNU Radio's scheduler into a Python block. This is for speed alone."""

from __future__ import annotations

import ctypes
import threading
from typing import Any

import numpy as np
from gnuradio import gr
from numpy.typing import NDArray

_api = ctypes.pythonapi
_enter_python = ctypes.PYFUNCTYPE(ctypes.c_int)(("PyGILState_Ensure", _api))
_leave_python = ctypes.PYFUNCTYPE(None, ctypes.c_int)(("PyGILState_Release", _api))
_address_in = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", _api)
)
_Memory: Any = ctypes.c_char * (2**31 - 1)


def _array(capsule: object, dtype: np.dtype[Any], count: int) -> NDArray[Any]:
    return np.frombuffer(_Memory.from_address(_address_in(capsule, None)), dtype, count)


class QuickBlock(gr.basic_block):
    """A general block of one input and one output."""

    def __init__(self, name: str, in_type: type, out_type: type) -> None:
        self.in_type: np.dtype[Any] = np.dtype(in_type)
        self.out_type: np.dtype[Any] = np.dtype(out_type)
        self._entered: dict[int, int] = {}
        gr.basic_block.__init__(self, name, [self.in_type], [self.out_type])

    def start(self) -> bool:
        """Keep the scheduler thread's Python state until `stop`, which runs on the same thread.

        Otherwise each call builds one and tears it down, with an mmap and an munmap.
        """
        self._entered[threading.get_ident()] = _enter_python()
        return True

    def stop(self) -> bool:
        if (state := self._entered.pop(threading.get_ident(), None)) is not None:
            _leave_python(state)
        return True

    def handle_general_work(self, room: int, counts: list[int], inputs: Any, outputs: Any) -> int:
        """As the base class's, which defines a new class for every buffer on every call."""
        return self.general_work(
            [_array(inputs[0], self.in_type, counts[0])], [_array(outputs[0], self.out_type, room)]
        )
