"""What users bring: matrix files, numerals and names."""
