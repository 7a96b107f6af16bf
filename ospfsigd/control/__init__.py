"""How operators and monitors reach a running daemon: commands, streams and metrics."""
