"""A sizing as the user gets it: its inputs, the envelope, the summary and the report."""
