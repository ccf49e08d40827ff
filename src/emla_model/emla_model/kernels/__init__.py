"""What compiled per-cycle maths is made of: the compiler's cache, records and small vectors."""
