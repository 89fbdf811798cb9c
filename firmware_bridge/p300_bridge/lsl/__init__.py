"""Lab Streaming Layer. Importing these modules does not load liblsl; making one of their objects does."""
