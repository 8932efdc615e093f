"""A controller on pymodbus: a TCP server on PORT, an RTU server behind a pseudo-terminal, or a TCP client."""

import argparse
import asyncio
import os
import struct
import tty

from mailbox_logic import ADDRESSES, run, say
from pymodbus.client import AsyncModbusTcpClient
from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice


class SerialLine:
    """Two pseudo-terminals back to back. `late` holds the next reply, and so all after it, back that long."""

    def __init__(self, link: str) -> None:
        self.late = self.free_at = 0.0
        (ours, server), (flanks, client) = os.openpty(), os.openpty()
        tty.setraw(server)
        tty.setraw(client)
        self.device = os.ttyname(server)
        os.symlink(os.ttyname(client), link)
        self.loop = asyncio.get_running_loop()
        self.loop.add_reader(flanks, lambda: os.write(ours, os.read(flanks, 4096)))
        self.loop.add_reader(ours, lambda: self.reply(flanks, os.read(ours, 4096)))

    def reply(self, to: int, data: bytes) -> None:
        self.free_at = max(self.free_at + 0.001, self.loop.time() + self.late)
        self.late = 0.0
        self.loop.call_at(self.free_at, os.write, to, data)


async def serve(options: argparse.Namespace) -> None:
    async def refuse(function, _start, address, _count, _registers, values):
        is_flank_s = values is not None and 16 <= address < 32
        return ExcCodes.ILLEGAL_FUNCTION if is_flank_s and function == options.refuse else None

    device = SimDevice(1, [SimData(0, count=64, datatype=DataType.REGISTERS)], action=refuse)
    line = SerialLine(options.rtu) if options.rtu else None
    if line:
        server = ModbusSerialServer(device, port=line.device, baudrate=19200)
    else:
        server = ModbusTcpServer(device, address=("127.0.0.1", options.port))
    await server.serve_forever(background=True)
    # A speed of 404.17 as a float with its low word first.
    await server.async_setValues(1, 16, 40, list(struct.unpack("<2H", struct.pack("<f", 404.17))))

    async def get(field: str) -> float:
        return (await server.async_getValues(1, 3, ADDRESSES[field], 1))[0]

    async def put(field: str, value: float) -> None:
        await server.async_setValues(1, 16, ADDRESSES[field], [int(value)])

    await run(get, put, lambda words: setattr(line, "late", float(words[1])), options.silent)


async def call(port: int) -> None:
    client = AsyncModbusTcpClient("127.0.0.1", port=port, reconnect_delay=0)
    say("calling")
    while not await client.connect():
        await asyncio.sleep(0.05)
    for first, count in [(17, 1), (10, 7), (100, 1)]:
        reply = await client.write_registers(first, [9] * count)
        say(f"writing {count} from {first}: {'refused' if reply.isError() else 'done'}")

    async def get(field: str) -> float:
        return (await client.read_holding_registers(0, count=28)).registers[ADDRESSES[field]]

    async def put(field: str, value: float) -> None:
        await client.write_register(ADDRESSES[field], int(value))

    await run(get, put, print)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("port", type=int)
    parser.add_argument("--silent", action="store_true", help="never acknowledge")
    parser.add_argument("--refuse", type=int, help="a write function to refuse")
    parser.add_argument("--rtu", help="where to link flank's end of the serial line")
    parser.add_argument("--client", action="store_true")
    arguments = parser.parse_args()
    asyncio.run(call(arguments.port) if arguments.client else serve(arguments))
