# An array of several dimensions, row-major.
uint32[] shape
int64[] data
