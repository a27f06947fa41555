"""A Cortex-M core with its interrupt controller, its bus, and the agenda of its peripherals."""

import math
from collections.abc import Callable, Hashable
from typing import Any

import unicorn
from unicorn import arm_const as arm

from .counter import Counter

Action = Callable[[], None]
Reader = Callable[[], int]
Writer = Callable[[int], None]

# Its annotations cover only a part of it.
UNICORN: Any = unicorn
RAM = 0x2000_0000
# A handler returns here, in place of the architecture's EXC_RETURN.
HANDLER_RETURN = 0x1FFF_F000
MEGAHERTZ = 32
EXCEPTION_TIME = 12 / MEGAHERTZ
# What a core with a floating-point unit stacks at most, and what one without does.
EXCEPTION_FRAME = {arm.UC_CPU_ARM_CORTEX_M4: 108, arm.UC_CPU_ARM_CORTEX_M3: 36}
PAINT = 0xC5


class Fault(Exception):
    """The firmware did what the chip would not accept."""


def require(condition: object, complaint: str) -> None:
    if not condition:
        raise Fault(complaint)


class Cpu(Counter):
    """Time passes by instructions, each of which takes `instruction_time`."""

    def __init__(self, model: int, ram_len: int, report: Callable[[str], None]) -> None:
        self.core = UNICORN.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB, model)
        self.report = report
        self.drift = 0.0
        self.error: Fault | None = None
        self.time, self.instructions, self.traces = 0.0, 0, False
        self.horizon, self.limit, self.stalled_until = 0.0, 0.0, 0.0
        self.asleep, self.halted, self.stopped = False, False, False
        self.pc, self.vectors, self.stack_top = 0, 0, RAM
        self.enabled, self.pending = 0, 0
        self.levels: dict[int, Callable[[], bool]] = {}
        self.handling: tuple[int, Any] | None = None
        self.agenda: dict[Hashable, tuple[float, Action]] = {}
        self.next_event = math.inf
        self.registers: dict[int, tuple[Reader | None, Writer | None]] = {}
        self.values: dict[int, int] = {}
        self.guards: dict[int, Action] = {}
        self.ram_len, self.frame_len = ram_len, EXCEPTION_FRAME[model]
        self.core.mem_map(RAM, ram_len, unicorn.UC_PROT_READ | unicorn.UC_PROT_WRITE)
        self.core.mem_write(RAM, bytes([PAINT]) * ram_len)
        self.core.mem_map(HANDLER_RETURN, 0x400, unicorn.UC_PROT_EXEC)
        self.count_blocks(self.core, self._reach_limit)
        self._add_system_control()

    def _add_system_control(self) -> None:
        def enable(shift: int) -> Writer:
            def write(bits: int) -> None:
                self.enabled |= bits << shift
                self.limit = 0

            return write

        def set_vectors(address: int) -> None:
            require(address % 256 == 0, "VTOR is not aligned")
            self.vectors = address

        def reset(value: int) -> None:
            require(value >> 16 == 0x05FA and value & 4, "AIRCR written, but not to reset")
            self.halt("reset")

        self.register(0xE000_E100, write=enable(0))
        self.register(0xE000_E104, write=enable(32))
        self.register(0xE000_ED08, write=set_vectors)
        self.register(0xE000_ED0C, lambda: 0xFA05_0000, reset)
        self.cell(0xE000_ED88, 0, 0xF << 20)

    def boot(self, vectors: int) -> None:
        self.vectors, self.stack_top = vectors, self.word(vectors)
        self.core.reg_write(arm.UC_ARM_REG_SP, self.stack_top)
        self.pc = self.word(vectors + 4)

    def word(self, address: int) -> int:
        return int.from_bytes(self.core.mem_read(address, 4), "little")

    def dma_read(self, address: int, length: int) -> bytes:
        require(RAM <= address <= RAM + self.ram_len - length, f"DMA at {address:#x}, not in RAM")
        return bytes(self.core.mem_read(address, length))

    def dma_write(self, address: int, data: bytes) -> None:
        self.dma_read(address, len(data))
        self.core.mem_write(address, data)

    def peak_stack(self) -> int:
        return len(self.dma_read(RAM, self.stack_top - RAM).lstrip(bytes([PAINT])))

    def mark(self, name: str) -> None:
        if self.traces:
            self.report(f"mark {self.time:.2f} {self.instructions} {name}")

    def halt(self, why: str) -> None:
        self.report(f"halt {self.time:.2f} {why}")
        self.halted, self.limit = True, 0

    def stall(self, micros: float) -> None:
        """Fetches nothing for a while, as when the flash is busy."""
        self.stalled_until, self.limit = max(self.time, self.stalled_until) + micros, 0

    def register(
        self, address: int, read: Reader | None = None, write: Writer | None = None
    ) -> None:
        page = address & ~0xFFF
        if not any(known & ~0xFFF == page for known in self.registers):
            self.core.mmio_map(page, 0x1000, self._read, page, self._write, page)
        self.registers[address] = (read, write)

    def cell(self, address: int, reset: int, mask: int, then: Action | None = None) -> None:
        """A register that keeps what is written, of which only the bits in `mask` may be set."""

        def write(value: int) -> None:
            require(value & ~mask == 0, f"reserved bits in {value:#x}, written to {address:#x}")
            self.values[address] = value
            if then:
                then()

        self.values[address] = reset
        self.register(address, lambda: self.values[address], write)

    def _access(self, address: int, size: int) -> tuple[Reader | None, Writer | None]:
        if self.next_event <= self.time:
            self._run_events()
        if size != 4 or address not in self.registers:
            raise Fault(f"no register of {size} bytes at {address:#x}")
        if guard := self.guards.get(address & ~0xFFF):
            guard()
        return self.registers[address]

    def _read(self, _core: object, offset: int, size: int, page: int) -> int:
        read = self._access(page + offset, size)[0]
        if read is None:
            raise Fault(f"{page + offset:#x} cannot be read")
        return read()

    def _write(self, _core: object, offset: int, size: int, value: int, page: int) -> None:
        write = self._access(page + offset, size)[1]
        if write is None:
            raise Fault(f"{page + offset:#x} cannot be written")
        write(value)

    def at(self, key: Hashable, time: float, action: Action) -> None:
        """Plans an action, in place of any with the same key."""
        self.agenda[key] = (time, action)
        self.next_event, self.limit = min(self.next_event, time), min(self.limit, time)

    def after(self, key: Hashable, micros: float, action: Action) -> None:
        self.at(key, self.time + micros, action)

    def cancel(self, *keys: Hashable) -> None:
        for key in keys:
            self.agenda.pop(key, None)

    def _run_events(self) -> None:
        now = self.time
        while self.agenda:
            key = min(self.agenda, key=lambda key: self.agenda[key][0])
            self.next_event = self.agenda[key][0]
            if self.next_event > now:
                break
            self.time, action = self.agenda.pop(key)
            action()
        else:
            self.next_event = math.inf
        self.time = now

    def interrupt(self, number: int) -> None:
        self.pending |= 1 << number
        self.limit = 0

    def _can_interrupt(self) -> bool:
        is_wanted = self.pending & self.enabled and not self.handling
        return bool(is_wanted and not self.core.reg_read(arm.UC_ARM_REG_PRIMASK))

    def _reach_limit(self) -> bool:
        try:
            self.stopped = self._must_stop()
        except Fault as error:
            # It cannot pass through C.
            self.error, self.stopped = error, True
        if self.stopped:
            self.core.emu_stop()
        return self.stopped

    def _must_stop(self) -> bool:
        self._run_events()
        if self.halted or not self.stalled_until <= self.time < self.horizon:
            return True
        is_held_off = self.pending & self.enabled and not self.handling
        self.limit = 0 if is_held_off else min(self.horizon, self.next_event)
        return self._can_interrupt()

    def next_activity(self) -> float:
        """The first moment at which the chip may do anything."""
        if self.halted:
            return math.inf
        elif self.asleep and not self.pending & self.enabled:
            return max(self.time, self.next_event)
        return max(self.time, min(self.stalled_until, self.next_event))

    def run(self, horizon: float) -> None:
        self.horizon = horizon
        while (due := self.next_activity()) < self.horizon:
            self.time = due
            self._run_events()
            if self.time < self.stalled_until or (self.asleep and not self.pending & self.enabled):
                continue
            if self.asleep:
                self.asleep = False
                self.mark("wake")
            if self._can_interrupt():
                self._enter_handler()
            self._execute()

    def _execute(self) -> None:
        self.stopped, self.limit = False, 0
        try:
            self.core.emu_start(self.pc | 1, HANDLER_RETURN)
        except UNICORN.UcError as error:
            overflows = self.core.reg_read(arm.UC_ARM_REG_SP) < RAM + 64
            raise Fault("the stack has overflowed" if overflows else str(error)) from error
        if self.error:
            raise self.error
        self.pc = self.core.reg_read(arm.UC_ARM_REG_PC)
        if self.pc == HANDLER_RETURN:
            self._leave_handler()
        elif not self.stopped:
            require(self.core.mem_read(self.pc - 2, 2) == b"\x30\xbf", "stopped, but not at WFI")
            self.asleep = True
            self.mark("sleep")

    def _enter_handler(self) -> None:
        wanted = self.pending & self.enabled
        number = (wanted & -wanted).bit_length() - 1
        self.pending &= ~(1 << number)
        self.mark("interrupt")
        self.handling = (number, (self.pc, self.core.context_save()))
        stack = (self.core.reg_read(arm.UC_ARM_REG_SP) - self.frame_len) & ~7
        require(stack >= RAM, "the stack has overflowed")
        self.dma_write(stack, bytes(self.frame_len))
        self.core.reg_write(arm.UC_ARM_REG_SP, stack)
        self.core.reg_write(arm.UC_ARM_REG_LR, HANDLER_RETURN | 1)
        self.core.reg_write(arm.UC_ARM_REG_XPSR, 1 << 24)
        self.pc = self.word(self.vectors + 4 * (16 + number))
        self.time += EXCEPTION_TIME

    def _leave_handler(self) -> None:
        if self.handling is None:
            raise Fault("a return from no handler")
        (number, (self.pc, context)), self.handling = self.handling, None
        self.core.context_restore(context)
        self.time += EXCEPTION_TIME
        if number in self.levels and self.levels[number]():
            self.interrupt(number)
