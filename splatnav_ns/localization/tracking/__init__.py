"""What the tracker follows between searches, and when it searches."""
