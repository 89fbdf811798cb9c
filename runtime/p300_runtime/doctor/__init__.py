"""Checks of the machine and the amplifier, each with its remedy."""
