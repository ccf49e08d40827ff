"""Starting a graph of nodes, and working it as any other program would."""
