"""What the nodes share. Algorithms never import this package."""
