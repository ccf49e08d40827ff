"""What goes round the control loop: its records, its faults and its configuration."""
