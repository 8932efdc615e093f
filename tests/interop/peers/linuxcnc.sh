#!/bin/sh
# Runs LinuxCNC and the flank in the current folder until the display ends. LinuxCNC listens on every address and
# ends processes by name, so it gets namespaces of its own, and with them everything ends when this does.
set -eu
if [ "$$" != 1 ]; then
    exec unshare --net --pid --ipc --mount --fork --mount-proc --kill-child sh "$0"
fi
ip link set lo up
mount -t tmpfs tmpfs /dev/shm
mount -t tmpfs tmpfs /tmp
# The current folder is now hidden, but still open.
cp -r . /tmp/lathe
chown -R nobody /tmp/lathe
(
    cd /tmp/lathe
    nobody="setpriv --reuid nobody --regid nogroup --clear-groups env HOME=/tmp/lathe DISPLAY=:9"
    Xvfb :9 -nolisten tcp 2>/dev/null &
    $nobody ./flank run linuxcnc.toml --model model --state state >&2 &
    until [ -e /tmp/.X11-unix/X9 ]; do sleep 0.1; done
    $nobody timeout 240 linuxcnc -r lathe.ini >&2 || true
    cat status.jsonl
)
