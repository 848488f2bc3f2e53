"""How work is run: progress, threads, seeds and the limits of the machine."""
