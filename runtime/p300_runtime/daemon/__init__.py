"""The daemon: one asyncio loop, with blocking devices and the disk in threads. `app` joins its parts."""
