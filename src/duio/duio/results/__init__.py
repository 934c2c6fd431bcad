"""What a run leaves behind: frames, figures and files."""
