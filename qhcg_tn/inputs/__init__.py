"""What users give: the settings of a run, what to record, names and matrix files."""
