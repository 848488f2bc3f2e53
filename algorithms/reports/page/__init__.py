"""What every report is made of: its frame, figures, maps and methods paragraph."""
