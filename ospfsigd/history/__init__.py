"""What has changed in our areas. None of it does I/O: daemon/history_store.py keeps the file."""
