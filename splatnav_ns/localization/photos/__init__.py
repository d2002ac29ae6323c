"""Localizing against the photos that a map was trained from, which are sharper than any rendering."""
