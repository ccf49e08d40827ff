# An input that the trajectory generator took, with the cycle at which it acted on it. Replay needs these.

int64 cycle
string json  # the input, with a format version
