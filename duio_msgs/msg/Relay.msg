# Internal: what one estimator says to its neighbours in one round, on <node>/relay.
# Its layout is not part of the public interface.

uint64 model
uint64 instance
int64 step
uint8 round
# Only the estimator reads this. Empty while the sender has no estimate yet.
uint8[] payload
