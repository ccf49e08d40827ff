"""The four controller blocks put together: in one process, as one node, and as a graph of nodes."""
