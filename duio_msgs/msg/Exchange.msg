# Internal: what a neighbour needs beside the state in order to use an estimate.

uint64 model
uint64 instance
uint8 round
bool clean
uint16 handicap
# Simulated errors, one row per state.
float64[] probes
