"""The engine that the router runs. It gives the table of ../table.py, at a cost that follows the change."""
