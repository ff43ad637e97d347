"""From edges to series."""
