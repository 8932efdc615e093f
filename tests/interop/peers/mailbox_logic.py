"""What the test controllers share. Each prints the requests that it sees as JSON, and takes commands on stdin."""

import asyncio
import json
import sys
from collections.abc import Awaitable, Callable

THEIRS = "cnc_heartbeat active_tool cutting cutting_speed ack fitted fitted_tool ack_result stop_reset operation feed"
OURS = (
    "heartbeat request request_action request_tool request_offset stop warning life_left wear_um health fitted_ack"
    " stop_tool"
)
ADDRESSES = dict(zip(f"{THEIRS} {OURS}".split(), [*range(11), *range(16, 28)], strict=True))

Get = Callable[[str], Awaitable[float]]
Put = Callable[[str, float], Awaitable[None]]


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


async def obey(get: Get, put: Put, other: Callable[[list[str]], None]) -> None:
    """`set FIELD VALUE` writes, and `await FIELD VALUE` says `FIELD is VALUE` once it is."""
    reader = asyncio.StreamReader()
    await asyncio.get_running_loop().connect_read_pipe(lambda: asyncio.StreamReaderProtocol(reader), sys.stdin)
    async for line in reader:
        match line.decode().split():
            case ["set", field, value]:
                await put(field, int(value))
            case ["await", field, value]:
                while await get(field) != int(value):
                    await asyncio.sleep(0.005)
                say(f"{field} is {value}")
            case words:
                other(words)


async def answer(get: Get, put: Put, silent: bool) -> None:
    """Acknowledges each request a little later."""
    last = 0
    while True:
        await asyncio.sleep(0.005)
        request = int(await get("request"))
        fields = {name: int(await get(f"request_{name}")) for name in ("action", "tool", "offset")}
        if request not in (0, last) and request == await get("request"):
            last = request
            print(json.dumps({"request": request} | fields), flush=True)
            await asyncio.sleep(0.2)
            if not silent:
                await put("ack", request)


async def run(get: Get, put: Put, other: Callable[[list[str]], None], silent: bool = False) -> None:
    say("listening")
    await asyncio.gather(obey(get, put, other), answer(get, put, silent))
