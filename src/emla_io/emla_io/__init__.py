"""Reading users' files and writing results: tables, units, YAML, XML, pages. It knows nothing of cranes."""
