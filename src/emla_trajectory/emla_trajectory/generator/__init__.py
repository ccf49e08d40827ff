"""The block that steps the reference along the planned motions."""
