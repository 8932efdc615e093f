#!/usr/bin/python3
"""LinuxCNC's display, with no screen. It runs the part program, and writes LinuxCNC's own view to status.jsonl."""

import json
import subprocess
import time

import linuxcnc

command, status = linuxcnc.command(), linuxcnc.stat()
for step, argument in [
    (command.state, linuxcnc.STATE_ESTOP_RESET),
    (command.state, linuxcnc.STATE_ON),
    (command.mode, linuxcnc.MODE_AUTO),
]:
    step(argument)
    command.wait_complete()
while subprocess.check_output(["halcmd", "gets", "heartbeat"], text=True).strip() == "0":
    time.sleep(0.1)
command.program_open("part.ngc")
command.auto(linuxcnc.AUTO_RUN, 0)

errors, still = linuxcnc.error_channel(), 0
with open("status.jsonl", "w") as log:
    while still < 30:
        time.sleep(0.1)
        status.poll()
        running = status.interp_state != linuxcnc.INTERP_IDLE
        # In a move that has not ended, and not moving.
        held = running and status.motion_type != 0 and status.current_vel == 0 and status.distance_to_go > 0
        still = still + 1 if held or not running else 0
        line = {"tool": status.tool_in_spindle, "offset_x": status.tool_offset[0], "held": held, "error": errors.poll()}
        print(json.dumps(line), file=log, flush=True)
