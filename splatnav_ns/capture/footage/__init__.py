"""From videos and photos to the shots that a map is made of."""
