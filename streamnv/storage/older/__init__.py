"""Reading the formats of earlier releases. Start at `migrations.py`."""
