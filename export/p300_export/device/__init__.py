"""Putting p300edge on a board: the kit, and the ways of delivering it.

`board/` holds what runs there: the install script, the systemd units and the udev rules.
"""
