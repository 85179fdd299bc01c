"""Many series in shared arrays: what `Fleet`, the commands and the adapters all drive."""
