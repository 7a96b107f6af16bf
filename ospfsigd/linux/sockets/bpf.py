"""Classic BPF, in which the kernel takes programs for a socket."""

import socket
import struct
from array import array

INSTRUCTION = struct.Struct("=HBBI")  # operation, jumps if true and if false, operand
LOAD_WORD, LOAD_HALF, LOAD_BYTE, AND = 0x20, 0x28, 0x30, 0x54
JUMP, JUMP_IF_EQUAL, RETURN = 0x05, 0x15, 0x06


def attach_program(sock: socket.socket, option: int, instructions: bytes) -> None:
    program = array("B", instructions)
    count = min(len(program) // INSTRUCTION.size, 0xFFFF)
    sock.setsockopt(socket.SOL_SOCKET, option, struct.pack("HP", count, program.buffer_info()[0]))
