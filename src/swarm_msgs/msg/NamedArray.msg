# A numpy array.
string name
string dtype
uint32[] shape
uint8[] data
