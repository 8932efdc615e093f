"""A pymodbus controller whose two tools cut in turn. It keeps what a controller must in FILE, and may be killed.

A retired tool rests for a while before it gets a fresh edge. Every request that it acts on is logged in FILE with
the edge that the tool held. Any line on stdin ends the cutting, and it says `done` when nothing more is asked.
"""

import asyncio
import json
import os
import select
import sys
from pathlib import Path

from mailbox_logic import ADDRESSES, say
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

BEAT_S = 0.015
RESTING_ROUNDS = 3


async def main(port: int, file: Path) -> None:
    fresh = {"ack": 65_500, "fitted": 0, "fitted_tool": 0, "edges": [0, 0], "resting": [1, 1], "log": []}
    state = json.loads(file.read_text()) if file.exists() else fresh
    server = ModbusTcpServer(
        SimDevice(1, [SimData(0, count=28, datatype=DataType.REGISTERS)]), address=("127.0.0.1", port)
    )

    async def get(field: str) -> int:
        return (await server.async_getValues(1, 3, ADDRESSES[field], 1))[0]

    async def put(**fields: int) -> None:
        for field, value in fields.items():
            await server.async_setValues(1, 16, ADDRESSES[field], [value])

    async def keep() -> None:
        file.with_suffix(".new").write_text(json.dumps(state))
        os.replace(file.with_suffix(".new"), file)
        await put(fitted_tool=state["fitted_tool"], fitted=state["fitted"], ack=state["ack"])

    await keep()
    await server.serve_forever(background=True)
    say("listening")
    quiet = 0
    while quiet < 100:
        ending = bool(select.select([sys.stdin], [], [], 0)[0])
        for index, tool in enumerate([1, 2]):
            request, asked_tool = await get("request"), await get("request_tool")
            if request not in (0, state["ack"]):
                state["log"].append([request, f"T{asked_tool}-{state['edges'][asked_tool - 1]}"])
                state["ack"], state["resting"][asked_tool - 1], quiet = request, RESTING_ROUNDS, 0
            elif state["resting"][index] > 1:
                state["resting"][index] -= 1
            elif state["resting"][index] and not ending and await get("fitted_ack") == state["fitted"]:
                state["edges"][index] += 1
                state["resting"][index], state["fitted"], state["fitted_tool"] = 0, state["fitted"] + 1, tool
            await keep()
            await put(active_tool=tool, cutting=int(not state["resting"][index] and not ending))
            await asyncio.sleep(BEAT_S)
            await put(cutting=0)
            await asyncio.sleep(BEAT_S)
        quiet = quiet + 1 if ending and await get("heartbeat") else 0
    say("done")
    await asyncio.Event().wait()


if __name__ == "__main__":
    asyncio.run(main(int(sys.argv[1]), Path(sys.argv[2])))
