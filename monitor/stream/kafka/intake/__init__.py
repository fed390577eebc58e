"""Ballots from a topic that somebody else owns, passed on to their polls' partitions. Start at `agent.py`."""
