"""Measuring latency, processor time, memory and start-up on the machine at hand."""
