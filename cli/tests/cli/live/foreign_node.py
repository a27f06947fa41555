"""Plays another stack's node against a root, with scapy: foreign_node.py OWN ROOT ACK_DELAY."""

import socket
import struct
import sys
import time

from scapy.contrib.rpl import RPLDIO, RPLDIS
from scapy.layers.dot15d4 import Dot15d4Data, Dot15d4FCS
from scapy.layers.inet6 import (
    ICMPv6EchoReply,
    ICMPv6EchoRequest,
    ICMPv6ND_NA,
    ICMPv6ND_NS,
    ICMPv6ND_RA,
    ICMPv6ND_RS,
    ICMPv6NDOptPrefixInfo,
    ICMPv6RPL,
    IPv6,
)
from scapy.layers.sixlowpan import LoWPAN_IPHC
from scapy.packet import Raw, raw

EUI64 = 0x0200000000000099
ROOT_EUI64 = 0x0200000000000001
HEADER_LEN = 21


def address(text):
    host, port = text.split(":")
    return host, int(port)


class ForeignNode:
    def __init__(self, own, root, ack_delay):
        self.socket = socket.socket(type=socket.SOCK_DGRAM)
        self.socket.bind(address(own))
        self.socket.settimeout(20)
        self.root = address(root)
        self.ack_delay = ack_delay
        self.sequence = 0
        self.last = None

    def send_frame(self, frame):
        frame = raw(frame)
        header = b"EX\x02\x01\x1a\x00\x99\x01\xff" + bytes(22) + bytes([len(frame)])
        self.socket.sendto(header + frame, self.root)

    def send_payload(self, payload):
        self.sequence = (self.sequence + 1) % 256
        control = Dot15d4FCS(
            fcf_frametype=1,
            fcf_ackreq=1,
            fcf_panidcompress=1,
            fcf_srcaddrmode=3,
            fcf_destaddrmode=3,
            seqnum=self.sequence,
        )
        addresses = Dot15d4Data(dest_panid=0xABCD, dest_addr=ROOT_EUI64, src_addr=EUI64)
        self.send_frame(control / addresses / Raw(payload))

    def send(self, packet):
        data = raw(packet)
        if len(data) < 100:
            self.send_payload(b"\x41" + data)
            return
        tag = self.sequence
        self.send_payload(struct.pack(">HH", 0xC000 | len(data), tag) + b"\x41" + data[:96])
        for at in range(96, len(data), 96):
            header = struct.pack(">HHB", 0xE000 | len(data), tag, at // 8)
            self.send_payload(header + data[at : at + 96])

    def next_payload(self):
        """The payload of the next new frame for this node alone."""
        while True:
            frame = self.socket.recv(2048)[32:]
            parsed = Dot15d4FCS(frame)
            assert parsed.compute_fcs(frame[:-2]) == frame[-2:]
            if parsed.fcf_frametype != 1 or parsed.dest_addr != EUI64:
                continue
            if self.ack_delay != "never":
                time.sleep(float(self.ack_delay))
                self.send_frame(Dot15d4FCS(fcf_frametype=2, seqnum=parsed.seqnum))
            if frame != self.last:
                self.last = frame
                return frame[HEADER_LEN:-2]

    def receive(self, src, dst):
        """The next packet, whose checksum must be right between these addresses."""
        payload = self.next_payload()
        if payload[0] >> 3 == 0b11000:
            size, later = struct.unpack(">H", payload[:2])[0] & 0x7FF, b""
            first, end = payload[4:], 0
            while end < size:
                piece = self.next_payload()
                later, end = later + piece[5:], piece[4] * 8 + len(piece) - 5
            payload = first + later
        iphc = LoWPAN_IPHC(payload)
        assert (iphc.tf, iphc.nh, iphc.cid, iphc.sam, iphc.dam) == (3, 0, 0, 3, 3)
        message = payload[3:]
        packet = IPv6(raw(IPv6(src=src, dst=dst, nh=payload[2]) / Raw(message)))
        checked = packet.copy()
        del checked.payload.cksum
        assert raw(checked) == raw(packet)
        return packet

    def ask(self, message, src="fe80::99", dst="fe80::1", answer_from=None):
        self.send(IPv6(src=src, dst=dst, hlim=255) / message)
        return self.receive(answer_from or dst, src)


def main():
    node = ForeignNode(*sys.argv[1:])
    node.socket.sendto(b"EX\x02\xffHELO", node.root)
    link_address = Raw(b"\x01\x02" + EUI64.to_bytes(8, "big") + bytes(6))

    answer = node.ask(ICMPv6ND_RS() / link_address, dst="ff02::2", answer_from="fe80::1")
    assert answer[ICMPv6ND_RA].routerlifetime > 0
    assert answer[ICMPv6NDOptPrefixInfo].prefix == "fd00::"

    assert node.ask(ICMPv6ND_NS(tgt="fe80::1") / link_address)[ICMPv6ND_NA].tgt == "fe80::1"
    assert node.ask(ICMPv6RPL(code=0) / RPLDIS())[RPLDIO].dodagid == "fd00::1"

    registration = b"\x21\x02\x00\x00\x03\xf0\x00\x05" + EUI64.to_bytes(8, "big")
    answer = node.ask(ICMPv6ND_NS(tgt="fd00::99") / link_address / Raw(registration))
    assert raw(answer).endswith(registration)

    for prefix in ["fe80", "fd00"]:
        for size in [8, 300, 1232]:
            data = bytes(index % 251 for index in range(size))
            answer = node.ask(
                ICMPv6EchoRequest(seq=size, data=data), f"{prefix}::99", f"{prefix}::1"
            )
            assert (answer[ICMPv6EchoReply].seq, answer[ICMPv6EchoReply].data) == (size, data)
    print("all answered")


main()
