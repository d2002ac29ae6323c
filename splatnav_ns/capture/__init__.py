"""From a video to posed photos in metres, and a report on what they cover."""
