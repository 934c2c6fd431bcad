# How one observer hears one neighbour.

string neighbour
# More is lost than the scenario's loss explains.
bool silent
# Estimates missed in a row.
uint32 missed
# The recent share of estimates missed.
float64 loss
