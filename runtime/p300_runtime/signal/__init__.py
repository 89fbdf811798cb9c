"""From raw samples to epochs: the fixed-point filter and the cutting that follows it."""
