"""What a flight leaves behind: its log, its figures and its picture."""
