"""What a forecast rests on: true values that the runs so far make plausible, and races rehearsed on them."""
