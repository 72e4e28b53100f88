#!/bin/sh
# Let systemd see changed units. Nothing is enabled or started.
if [ -d /run/systemd/system ]; then
	systemctl daemon-reload || true
fi
