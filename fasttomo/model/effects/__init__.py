"""What lies between an orbital and its counts."""
