"""What a run leaves: frames, the history, and sampling them."""
