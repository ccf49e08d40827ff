"""From a log to a model, and the report on how well it predicts."""
