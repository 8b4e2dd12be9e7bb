# The roadmap and its partition: the fields of swarm_core.layout.Layout, nested ones with dotted names.
int64 id       # A digest of the arrays, so that a restarted router's equal layout is recognized.
NamedArray[] arrays
