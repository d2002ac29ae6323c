"""Reading the files that users bring, and writing ours so that none is ever half-written."""
