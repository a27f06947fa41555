"""Flash memory: the image, which only runs, and the pages after it, which can be changed."""

import unicorn
from elftools.elf.elffile import ELFFile

from .cpu import Cpu, Fault, require


class Flash:
    def __init__(self, cpu: Cpu, start: int, length: int, page_len: int, elf: ELFFile) -> None:
        self.cpu, self.start, self.page_len = cpu, start, page_len
        self.bytes = bytearray(b"\xff" * length)
        self.writes: dict[int, int] = {}
        self.is_writable = False
        self.write_micros = 0.0
        for segment in elf.iter_segments("PT_LOAD"):
            if segment["p_filesz"]:
                self.load(segment["p_paddr"], segment.data())
        self.code_len = -(-len(self.bytes[: length // 2].rstrip(b"\xff")) // 0x1000) * 0x1000
        cpu.core.mem_map(start, self.code_len, unicorn.UC_PROT_READ | unicorn.UC_PROT_EXEC)
        cpu.code_start, cpu.code_len, cpu.code = start, self.code_len, bytes(self.bytes)
        cpu.core.mem_write(start, bytes(self.bytes[: self.code_len]))
        rest = start + self.code_len
        cpu.core.mmio_map(rest, length - self.code_len, self._read, rest, self._store, rest)

    def _offset(self, address: int, length: int) -> int:
        offset = address - self.start
        require(0 <= offset <= len(self.bytes) - length, f"{address:#x} is not in flash")
        return offset

    def load(self, address: int, data: bytes) -> None:
        """Writes as a programmer does, before the chip starts."""
        offset = self._offset(address, len(data))
        self.bytes[offset : offset + len(data)] = data

    def read(self, address: int, length: int) -> bytes:
        offset = self._offset(address, length)
        return bytes(self.bytes[offset : offset + length])

    def _read(self, _core: object, offset: int, size: int, base: int) -> int:
        return int.from_bytes(self.read(base + offset, size), "little")

    def _store(self, _core: object, offset: int, size: int, value: int, base: int) -> None:
        if not self.is_writable or size != 4:
            raise Fault(f"{size} bytes stored to flash at {base + offset:#x}, which refuses them")
        self.program(base + offset, value)

    def program(self, address: int, value: int) -> None:
        """Bits only go to 0, and both vendors allow two writes of a word between erases."""
        require(address % 4 == 0 and address >= self.start + self.code_len, "a stray flash write")
        self.writes[address] = self.writes.get(address, 0) + 1
        require(self.writes[address] <= 2, f"{address:#x} is written a third time")
        value &= int.from_bytes(self.read(address, 4), "little")
        self.load(address, value.to_bytes(4, "little"))
        self.cpu.stall(self.write_micros)

    def erase(self, address: int, micros: float) -> None:
        is_page = address % self.page_len == 0 and address >= self.start + self.code_len
        require(is_page, f"{address:#x} is not a page that can be erased")
        self.load(address, b"\xff" * self.page_len)
        for word in range(address, address + self.page_len, 4):
            self.writes.pop(word, None)
        self.cpu.mark("erase")
        self.cpu.stall(micros)
