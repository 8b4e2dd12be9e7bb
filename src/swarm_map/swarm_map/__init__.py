"""OctoMap files, topics and point clouds as obstacles."""
