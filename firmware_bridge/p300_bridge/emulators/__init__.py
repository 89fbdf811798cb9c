"""Stand-ins for amplifiers, which play a recording or the simulated person."""
