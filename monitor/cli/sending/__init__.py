"""What `send` needs: its destinations, and telling which of a file's voters a poll already has."""
