"""A controller on pymodbus. It prints each request as a line of JSON, and acknowledges it a little later."""

import argparse
import asyncio
import json
import sys

from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

UNIT, READ, WRITE = 1, 3, 16
ACK, REQUEST = 4, 17


async def main(port: int, silent: bool) -> None:
    device = SimDevice(UNIT, [SimData(0, count=28, datatype=DataType.REGISTERS)])
    server = ModbusTcpServer(device, address=("127.0.0.1", port))
    await server.serve_forever(background=True)
    print("listening", file=sys.stderr, flush=True)
    last = 0
    while True:
        await asyncio.sleep(0.005)
        request, action, tool, offset = await server.async_getValues(UNIT, READ, REQUEST, 4)
        if request not in (0, last):
            last = request
            print(json.dumps({"request": request, "action": action, "tool": tool, "offset": offset}), flush=True)
            await asyncio.sleep(0.2)
            if not silent:
                await server.async_setValues(UNIT, WRITE, ACK, [request])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("port", type=int)
    parser.add_argument("--silent", action="store_true", help="never acknowledge")
    asyncio.run(main(**vars(parser.parse_args())))
