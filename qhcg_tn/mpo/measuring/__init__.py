"""What can be measured on a canonical chain."""
