"""Writes each message named on standard input with zigpy, and checks that it reads ours.

A line is `zdp CLUSTER HEX ARGUMENTS` or `zcl COMMAND HEX ARGUMENTS`. The hex of zigpy's own
bytes for the arguments is printed.
"""

import sys

import zigpy.types as t
from zigpy.zcl import foundation
from zigpy.zdo import types as zdo

NAMES = {"t": t, "zdo": zdo, "f": foundation, "eui": t.EUI64.convert("00:12:4b:00:00:00:00:01")}

for line in sys.stdin:
    kind, number, ours, text = line.split(maxsplit=3)
    arguments, ours = eval(text, NAMES), bytes.fromhex(ours)
    if kind == "zdp":
        types = zdo.CLUSTERS[int(number)][1]
        theirs = b"\x01" + t.serialize(arguments, types)
        values, rest = t.deserialize(ours[1:], types)
        assert values[: len(arguments)] == arguments, (line, values)
    else:
        schema = foundation.GENERAL_COMMANDS[int(number)].schema
        theirs = schema(*arguments).serialize()
        value, rest = schema.deserialize(ours)
        assert value.serialize() == theirs, (line, value)
    assert not rest, line
    print(theirs.hex())
