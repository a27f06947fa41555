"""The part of a core that counter.c shares."""

import ctypes
import functools
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import unicorn
from unicorn.unicorn_py3.unicorn import uclib

MustStop = ctypes.CFUNCTYPE(ctypes.c_int)


@functools.cache
def library() -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        source, built = Path(__file__).with_suffix(".c"), f"{folder}/counter.so"
        flags = ["-O2", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC"]
        subprocess.run(["cc", *flags, source, "-o", built], check=True)
        return ctypes.CDLL(built)


class Counter(ctypes.Structure):
    time: float
    limit: float
    instruction_time: float
    instructions: int
    _fields_ = (
        ("time", ctypes.c_double),
        ("limit", ctypes.c_double),
        ("instruction_time", ctypes.c_double),
        ("instructions", ctypes.c_uint64),
        ("code_start", ctypes.c_uint64),
        ("code_len", ctypes.c_uint64),
        ("code", ctypes.c_char_p),
        ("must_stop", MustStop),
    )

    def count_blocks(self, core: Any, must_stop: Callable[[], bool]) -> None:
        self.must_stop, handle = MustStop(must_stop), ctypes.c_size_t()
        hook, everywhere = library().enter_block, (ctypes.c_uint64(1), ctypes.c_uint64(0))
        kind, data = unicorn.UC_HOOK_BLOCK, ctypes.byref(self)
        if uclib.uc_hook_add(core._uch, ctypes.byref(handle), kind, hook, data, *everywhere):
            raise RuntimeError("Unicorn refuses the hook")
