"""Plans as tables, pictures and meshes."""
