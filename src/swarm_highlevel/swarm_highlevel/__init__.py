"""Partition, local goals and routing between cells."""
