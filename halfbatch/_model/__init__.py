"""What is scheduled, and how: systems, sizes, policies and results."""
