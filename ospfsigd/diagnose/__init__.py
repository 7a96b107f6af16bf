"""What is wrong and why: `ospfsigctl diagnose` and `explain`."""
