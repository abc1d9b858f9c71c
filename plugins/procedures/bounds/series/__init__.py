"""The parts of a bound on the mean of one series: its moments, its threshold, its radius and their trend."""
