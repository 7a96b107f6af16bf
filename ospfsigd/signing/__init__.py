"""What a running router signs and verifies with: algorithms, key files, the keyring and its verdicts."""
