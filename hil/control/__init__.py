"""Messages, the coordinator, the nodes and the transmit watchdog."""
