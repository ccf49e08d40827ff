"""Self-contained HTML reports, one module each. They are all built on `_page.Page`."""
