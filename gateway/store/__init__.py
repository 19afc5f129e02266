"""The data folder: its format and migrations, the recording, and recovery."""
