"""What all packages share. It imports nothing here, so that --help need not load numpy."""
