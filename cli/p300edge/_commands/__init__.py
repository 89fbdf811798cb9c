"""One file per command. Each parses, calls and prints, and imports its layer only when it runs."""
