"""The works of a wide router: many neighbors, areas, rivals or rules, judged by processor time."""
