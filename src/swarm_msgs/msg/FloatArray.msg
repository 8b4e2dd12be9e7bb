# An array of several dimensions, row-major. Flat data costs a thirtieth of nested messages in Python.
uint32[] shape
float64[] data
