"""What every layer needs and no physics is in: checks, threads, signals, files and progress."""
