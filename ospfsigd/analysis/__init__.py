"""The whole network, worked out from its databases: paths, failures and weak spots. It runs in the client."""
