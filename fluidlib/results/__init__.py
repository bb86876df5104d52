"""What the methods return. Nothing here imports a solver."""
