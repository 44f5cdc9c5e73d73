"""What several notebooks of Zhou et al. (2026) share: choosing `runs`, `plots` and `tables`."""
