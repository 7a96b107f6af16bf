"""Seeded networks of real ospfsigd, FRR and BIRD, judged by where their kernels send packets."""
