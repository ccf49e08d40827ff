"""The measurements of `emla bench`."""
