"""Self-contained HTML pages with plots, on which every report is built."""
