"""What `emla size` and `emla verify` add to `emla_design`: machines and tasks, the envelope, and the report."""
