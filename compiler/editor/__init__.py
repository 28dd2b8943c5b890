"""What an editor asks of a spec: its faults, completions, meanings and definitions. Only `server` needs pygls."""
