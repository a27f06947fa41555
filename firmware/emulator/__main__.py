"""Runs several chips in one air, under commands from standard input, one a line.

    chip KIND ADDRESS DRIFT_PPM CYCLES CRYSTAL SEED ELF    adds a chip, which starts now
    flash CHIP ADDRESS HEX      writes flash as a programmer does
    dump CHIP ADDRESS LENGTH    reads it
    frame CHIPS START CHANNEL DBM HEX    a frame from outside, for a bit mask of chips
    serial CHIP HEX             bytes for a chip's UART
    terminal CHIP               leads the UART to a pseudo-terminal, and reports its path
    stall CHIP MICROS           stops a processor, as an erase does
    trace CHIP PATTERN          reports marks, and each call of the function whose symbol matches
    stats CHIP                  reports peak stack, instructions and the radio's time
    run TIME                    runs until then, or until a chip's frame starts

Each is answered by any number of lines that start with a chip's number, and then by `at TIME`.
"""

import math
import random
import sys
from functools import partial

import unicorn
from elftools.elf.elffile import ELFFile
from unicorn import arm_const as arm

from . import cc2538, nrf52840
from .air import Frame
from .chip import Chip, Wiring
from .cpu import MEGAHERTZ, Fault

BUILDERS = {"cc2538": cc2538.build, "nrf52840": nrf52840.build}
# No radio sends sooner than this after it is told to, so a chip may run this far ahead of others.
LOOKAHEAD = 40


class World:
    def __init__(self) -> None:
        self.time = 0.0
        self.chips: list[Chip] = []
        self.announced: list[tuple[float, str]] = []

    def add(
        self, kind: str, address: str, ppm: str, cycles: str, crystal: str, seed: str, *path: str
    ) -> None:
        index = len(self.chips)
        wiring = Wiring(int(address), crystal == "true", random.Random(int(seed) + index))
        with open(" ".join(path), "rb") as file:
            elf = ELFFile(file)
            chip = BUILDERS[kind](
                elf, wiring, partial(print, index), partial(self._announce, index)
            )
        chip.cpu.time, chip.cpu.drift = self.time, float(ppm) / 1e6
        chip.cpu.instruction_time, chip.path = float(cycles) / MEGAHERTZ, " ".join(path)
        self.chips.append(chip)

    def _announce(self, index: int, frame: Frame, dbm: int) -> None:
        line = f"{index} frame {frame.start:.2f} {frame.channel} {dbm} {frame.data.hex()}"
        self.announced = sorted([*self.announced, (frame.start, line)])
        self._spread(frame, ~(1 << index))
        cpu = self.chips[index].cpu
        cpu.horizon, cpu.limit = min(cpu.horizon, frame.start), 0

    def _spread(self, frame: Frame, mask: int) -> None:
        for index, chip in enumerate(self.chips):
            if mask >> index & 1:
                chip.antenna.hear(frame)

    def run(self, end: float) -> None:
        while self.chips:
            end = min(end, self.announced[0][0]) if self.announced else end
            order = sorted((chip.cpu.next_activity(), it) for it, chip in enumerate(self.chips))
            if order[0][0] >= end:
                break
            others, cpu = order[1][0] if order[1:] else math.inf, self.chips[order[0][1]].cpu
            try:
                cpu.run(min(end, others + LOOKAHEAD))
            except Fault as fault:
                place = cpu.core.reg_read(arm.UC_ARM_REG_PC)
                cpu.report(f"fault at {cpu.time:.0f} us, near {place:#x}: {fault}")
                cpu.halted, end = True, self.time
        self.time = max(self.time, end)
        while self.announced and self.announced[0][0] <= self.time:
            print(self.announced.pop(0)[1])
        for chip in self.chips:
            chip.serial.flush(self.time)

    def obey(self, words: list[str]) -> None:
        match words:
            case ["run", end]:
                self.run(float(end))
            case ["chip", *details]:
                self.add(*details)
            case ["frame", mask, start, channel, dbm, data]:
                self._spread(
                    Frame(float(start), int(channel), int(dbm), bytes.fromhex(data)), int(mask)
                )
            case [command, index, *details]:
                self._command(self.chips[int(index)], command, details)

    def _command(self, chip: Chip, command: str, details: list[str]) -> None:
        cpu = chip.cpu
        match command, details:
            case "flash", [address, data]:
                chip.flash.load(int(address), bytes.fromhex(data))
            case "dump", [address, length]:
                cpu.report(f"dump {chip.flash.read(int(address), int(length)).hex()}")
            case "serial", [data]:
                chip.serial.feed(bytes.fromhex(data), self.time)
            case "terminal", []:
                cpu.report(f"terminal {chip.serial.attach_terminal()}")
            case "stall", [micros]:
                cpu.stalled_until = self.time + float(micros)
            case "trace", [pattern]:
                cpu.traces, place = True, chip.find_function(pattern)
                hook = unicorn.UC_HOOK_CODE
                cpu.core.hook_add(hook, lambda *_: cpu.mark("reached"), None, place, place)
            case "stats", []:
                stack = f"{cpu.peak_stack()} {cpu.stack_top & 0xFFFFF}"
                cpu.report(f"stats {stack} {cpu.instructions} {chip.antenna.on_time:.0f}")
            case _:
                raise ValueError(f"there is no command {command} with {len(details)} arguments")


def main() -> None:
    world = World()
    for line in sys.stdin:
        world.obey(line.split())
        print(f"at {world.time:.2f}", flush=True)


main()
