"""Objects: a pretrained detector's boxes in many views, merged into things in the map."""
