"""R0 and what follows from it: elasticities, thresholds and herd immunity."""
