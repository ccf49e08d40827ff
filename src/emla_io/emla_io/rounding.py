"""Numbers for files that people read."""


def rounded(value: float, digits: int = 2) -> float:
    """With this many significant digits."""
    return float(f"{value:.{digits}g}")
