"""Tables as people, loggers and spreadsheets save them. `table` is the way in."""
