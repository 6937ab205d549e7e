"""From samples to subcarrier values: acquisition, tracking and demodulation."""
