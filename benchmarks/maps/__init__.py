"""Are maps that were trained from photos fit to fly in?"""
