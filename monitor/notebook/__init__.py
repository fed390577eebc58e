"""What makes a poll pleasant in a notebook: reading files and frames, an HTML view and a chart."""
